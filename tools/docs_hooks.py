"""MkDocs hooks: the README is the front page, and the gallery's pictures and the package's sources are brought in.

Links are written to work in the repository, and are adjusted here for the site.
"""

import shutil

from layout import ROOT, lay_out
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File


@event_priority(100)
def on_config(config):
    tree = ROOT / "build" / "sources"
    shutil.rmtree(tree, ignore_errors=True)
    lay_out(tree)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for picture in (ROOT / "gallery" / "pictures").iterdir():
        files.append(File.generated(config, f"gallery/pictures/{picture.name}", abs_src_path=str(picture)))


def on_page_markdown(markdown, **_):
    return markdown.replace("](../gallery/pictures/", "](gallery/pictures/")
