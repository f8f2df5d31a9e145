"""From a file of any format to a model. Each reader is imported only for its own files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from statespace.errors import ModelError, located, unknown
from statespace.generators.files.limits import MAX_DATA_BYTES, MAX_MODEL_BYTES
from statespace.generators.files.models import system_from_tree
from statespace.generators.files.text import decode, read_bytes
from statespace.generators.language.kinds import NAMES
from statespace.generators.system import System

if TYPE_CHECKING:
    from statespace.generators.files.diagrams import LoadedGraph

__all__ = ["load"]

_MODELS = (".yaml", ".yml", ".json")
_WORKBOOKS = (".xlsx", ".xlsm")
_EXTENSIONS = (*_MODELS, ".csv", ".tsv", ".txt", *_WORKBOOKS, ".mtx", ".mat", ".graphml")


def load(
    path: str | os.PathLike[str], *, down: str | Iterable[str] | None = None, sheet: str | None = None
) -> System | LoadedGraph:
    """Read a model from a file, by its extension.

    Parameters
    ----------
    path : str or path
        A model (``.yaml``, ``.yml``, ``.json``), a transition table or a rate matrix (``.csv``, ``.tsv``,
        ``.txt``, ``.xlsx``), a rate matrix (``.mtx``, ``.mat``) or a graph (``.graphml``).
    down : list of str, or str with commas, optional
        Down states, besides those that the file marks. Not for a model with components.
    sheet : str, optional
        The sheet to read, where several of a workbook's sheets hold a model.

    Returns
    -------
    System or StateGraph
        A graph for GraphML, and for a table or matrix with more than 1,000 transitions or several initial
        states. Either can be solved, drawn and exported, and either has ``generate()``.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ModelError(f"expected the path of a file; got {repr(path)[:80]}")
    name, file = os.fspath(path), Path(path)
    if "\n" in name:
        raise ModelError("load takes the path of a file, not its text")
    suffix = file.suffix.lower()
    with located(name):
        if suffix in (".xls", ".ods", ".xlsb", ".numbers"):
            raise ModelError(f"{suffix} files cannot be read. Save the sheet as .xlsx or .csv")
        if suffix not in _EXTENSIONS:
            raise unknown("file extension", suffix, _EXTENSIONS)
        if sheet is not None and suffix not in _WORKBOOKS:
            raise ModelError("only a workbook has sheets to choose from")
        with located(subject="--down"):
            states = None if down is None else NAMES.convert(_parted(down) if isinstance(down, str) else down, None)
        if suffix in _MODELS:
            return _model(decode(read_bytes(file, MAX_MODEL_BYTES), name), name, suffix, states)
        return _data(read_bytes(file, MAX_DATA_BYTES), name, suffix, states, sheet)


def _parted(names: str) -> list[str]:
    return [name for name in names.split(",") if name.strip()]


def _model(text: str, name: str, suffix: str, down: tuple[str, ...] | None) -> System:
    if suffix == ".json":
        from statespace.generators.files.json_tree import json_tree

        return system_from_tree(json_tree(text, name), name, down)
    from statespace.generators.files.yaml_tree import yaml_tree

    return system_from_tree(yaml_tree(text, name), name, down)


def _data(data: bytes, name: str, suffix: str, down: tuple[str, ...] | None, sheet: str | None) -> System | LoadedGraph:
    if suffix == ".mat":
        from statespace.generators.files.matlab import matlab_model

        return matlab_model(data, name, down)
    if suffix == ".mtx":
        from statespace.generators.files.matrix_market import market_model

        return market_model(decode(data, name), name, down)
    if suffix == ".graphml":
        from statespace.generators.files.graphml import graphml_model

        return graphml_model(decode(data, name), name, down)
    from statespace.generators.files.spreadsheets import spreadsheet_model

    if suffix in _WORKBOOKS:
        from statespace.generators.files.workbooks import workbook_sheets

        return spreadsheet_model(workbook_sheets(data, name, sheet), down)
    from statespace.generators.files.delimited import delimited_sheet

    return spreadsheet_model([delimited_sheet(decode(data, name), name)], down)
