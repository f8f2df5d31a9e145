"""The report: one self-contained HTML page, for a reader who runs no Python."""

from statespace.cli.report.page import write_report

__all__ = ["write_report"]
