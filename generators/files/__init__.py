"""Models from files and matrices, and back to text."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from statespace.generators.files.loading import load

if _TYPE_CHECKING:
    from statespace.generators.files.matrices import from_matrix
    from statespace.generators.files.schema import json_schema
    from statespace.generators.files.writing import model_text

# Loaded on first use, so that reading a model file imports nothing that it does not need.
_ON_DEMAND = {"from_matrix": "matrices", "json_schema": "schema", "model_text": "writing"}

__all__ = ["from_matrix", "json_schema", "load", "model_text"]


def __getattr__(name: str) -> _Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
