"""Models and graphs as files that other programs read."""

from statespace.exporting.formats import FORMATS, export

__all__ = ["FORMATS", "export"]
