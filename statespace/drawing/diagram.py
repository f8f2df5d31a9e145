"""A finished diagram: DOT text, rendered by the Graphviz that the pygraphviz wheel bundles."""

from __future__ import annotations

import html
import os
import re
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

from statespace.errors import ModelError, StateSpaceError
from statespace.files import replacing
from statespace.table import printable

__all__ = ["Diagram", "diagram_format"]

_FORMATS = ("svg", "png", "pdf", "dot")
_PNG_DPI = 200
_LONGEST_PNG_INCHES = 40
# Graphviz keeps its parser and its layouts in global variables.
_GRAPHVIZ = threading.Lock()


def diagram_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's extension asks for."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"expected a file name; got {type(path).__name__}. A result goes by keyword: result=...")
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ModelError(f"cannot draw to {os.fspath(path)!r}: the name must end in .svg, .png, .pdf or .dot")
    return suffix


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """The bundled Fontconfig complains, from C, of every newer system's settings. Other messages pass."""
    with ExitStack() as stack:
        with suppress(OSError):  # a program without a console has no standard error
            held, original = stack.enter_context(tempfile.TemporaryFile()), os.dup(2)
            stack.callback(_pass_on, held, original)
            os.dup2(held.fileno(), 2)
        yield


def _pass_on(held: IO[bytes], original: int) -> None:
    os.dup2(original, 2)
    os.close(original)
    held.seek(0)
    if kept := b"".join(line for line in held if not line.startswith(b"Fontconfig warning")):
        os.write(2, kept)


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

    @cached_property
    def svg(self) -> str:
        """The ``<svg>`` element, as text."""
        text = self._rendered("svg").decode("utf-8")
        text = re.sub(r"<!--.*?-->\s*", "", text[text.index("<svg") :], flags=re.DOTALL)
        return re.sub(r"<title>(.*?)</title>\s*", self._hint, text)

    def render(self, format: str) -> bytes:
        """The contents of a file in the format ``svg``, ``png``, ``pdf`` or ``dot``."""
        if format not in _FORMATS:
            raise ModelError(f"a diagram's format is svg, png, pdf or dot; got {format!r}")
        if format in ("svg", "dot"):
            return (self.svg if format == "svg" else self.source).encode("utf-8")
        if format == "pdf":
            return self._rendered("pdf", margin="0")
        return self._rendered("png", dpi=str(_PNG_DPI), size=f"{_LONGEST_PNG_INCHES},{_LONGEST_PNG_INCHES}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it in the format that the extension names."""
        contents = self.render(diagram_format(path))
        with replacing(path) as partial:
            partial.write_bytes(contents)

    def _hint(self, title: re.Match[str]) -> str:
        hint = self.hints.get(html.unescape(title[1]), "")
        return f"<title>{html.escape(chr(10).join(map(printable, hint.splitlines())))}</title>" if hint else ""

    def _rendered(self, format: str, **settings: str) -> bytes:
        try:
            from pygraphviz import AGraph
        except ImportError:
            raise StateSpaceError("a picture needs pygraphviz: pip install pygraphviz, or write a .dot file") from None
        with _GRAPHVIZ, _without_font_warnings():
            graph = AGraph(string=self.source)
            try:
                graph.graph_attr.update(settings)
                return bytes(graph.draw(format=format, prog=self.engine))
            except (ValueError, OSError) as error:
                raise StateSpaceError(f"Graphviz could not make the {format}: {error} Write a .dot file") from None
            finally:
                graph.close()

    def __repr__(self) -> str:
        return "<Diagram; save it as .svg, .png, .pdf or .dot>"

    def _repr_svg_(self) -> str:
        return self.svg
