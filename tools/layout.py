"""The package laid out as it is installed, for tools that cannot follow the mapping of sibling folders into it."""

import shutil
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def lay_out(tree: Path) -> None:
    """Copy the package's sources into the folder `tree`."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        skipped = shutil.ignore_patterns("__pycache__", "pictures")
        shutil.copytree(ROOT / folder, tree.joinpath(*package.split(".")), ignore=skipped)
