"""A finished diagram: DOT text, and the pictures made from it."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from statespace.drawing.rendering import render
from statespace.errors import ModelError
from statespace.files import replacing
from statespace.table import printable

__all__ = ["Diagram", "diagram_format"]

_FORMATS = ("svg", "png", "pdf", "dot")
_SETTINGS = {"pdf": {"margin": "0"}, "png": {"dpi": "200", "size": "40,40"}}


def diagram_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's extension asks for."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"expected a file name; got {type(path).__name__}. A result goes by keyword: result=...")
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ModelError(f"cannot draw to {os.fspath(path)!r}: the name must end in .svg, .png, .pdf or .dot")
    return suffix


@dataclass(frozen=True, repr=False)
class Diagram:
    """A diagram. It shows itself in a notebook.

    Attributes
    ----------
    source : str
        The DOT text.
    notes : tuple of str
        What it leaves out. The diagram says so too.
    """

    source: str
    notes: tuple[str, ...] = ()
    engine: str = "dot"
    hints: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The text that an SVG viewer shows over a node or an edge, by its name in `source`."""
    patience: float | None = None
    """The seconds that Graphviz may take; by default there is no limit."""

    @cached_property
    def svg(self) -> str:
        """The ``<svg>`` element, as text."""
        text = render(self.source, self.engine, "svg", {}, seconds=self.patience).decode("utf-8")
        text = re.sub(r"<!--.*?-->\s*", "", text[text.index("<svg") :], flags=re.DOTALL)
        return re.sub(r"<title>(.*?)</title>\s*", self._hint, text).replace("&#45;", "-")

    def render(self, format: str) -> bytes:
        """The contents of a file in the format ``svg``, ``png``, ``pdf`` or ``dot``."""
        if format not in _FORMATS:
            raise ModelError(f"a diagram's format is svg, png, pdf or dot; got {format!r}")
        if format in ("svg", "dot"):
            return (self.svg if format == "svg" else self.source).encode("utf-8")
        return render(self.source, self.engine, format, _SETTINGS[format], seconds=self.patience)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it in the format that the extension names."""
        contents = self.render(diagram_format(path))
        with replacing(path) as partial:
            partial.write_bytes(contents)

    def _hint(self, title: re.Match[str]) -> str:
        hint = self.hints.get(html.unescape(title[1]), "")
        return f"<title>{html.escape(chr(10).join(map(printable, hint.splitlines())))}</title>" if hint else ""

    def __repr__(self) -> str:
        return "<Diagram; save it as .svg, .png, .pdf or .dot>"

    def _repr_svg_(self) -> str:
        return self.svg
