"""Run mypy on the package as it is installed.

mypy cannot follow the mapping of sibling folders into the package, so it is given a copy that is
laid out that way. Arguments are passed on to mypy.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    project = ROOT / "pyproject.toml"
    folders = tomllib.loads(project.read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as tree:
        for package, folder in folders.items():
            skipped = shutil.ignore_patterns("__pycache__", "*.png", "*.svg")
            shutil.copytree(ROOT / folder, Path(tree, *package.split(".")), ignore=skipped)
        options = ["--config-file", str(project), "--cache-dir", str(ROOT / ".mypy_cache"), *sys.argv[1:]]
        return subprocess.run([sys.executable, "-m", "mypy", *options, "-p", "statespace"], cwd=tree).returncode


if __name__ == "__main__":
    sys.exit(main())
