"""From a file of any format to a model. Each reader is imported only for its own files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from statespace.errors import located, unknown
from statespace.generators.files.limits import MAX_MODEL_BYTES
from statespace.generators.files.models import system_from_tree
from statespace.generators.files.text import decode, read_bytes
from statespace.generators.language.kinds import NAMES
from statespace.generators.system import System

__all__ = ["load"]


def load(path: str | os.PathLike[str], *, down: str | Iterable[str] | None = None) -> System:
    """Read a model from a file."""
    name, file = os.fspath(path), Path(path)
    suffix = file.suffix.lower()
    with located(name):
        states = None if down is None else NAMES.convert(down.split(",") if isinstance(down, str) else down, None)
        if suffix not in (".yaml", ".yml", ".json"):
            raise unknown("file extension", suffix, (".yaml", ".yml", ".json"))
        text = decode(read_bytes(file, MAX_MODEL_BYTES), name)
        if suffix == ".json":
            from statespace.generators.files.json_tree import json_tree

            return system_from_tree(json_tree(text, name), name, states)
        from statespace.generators.files.yaml_tree import yaml_tree

        return system_from_tree(yaml_tree(text, name), name, states)
