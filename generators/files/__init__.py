"""Models from files and matrices, and back to text."""

from statespace.generators.files.loading import load

__all__ = ["load"]
