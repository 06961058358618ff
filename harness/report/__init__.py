"""The report of a run: one page that opens offline, and its figures as files."""

from harness.report.page import write_report

__all__ = ["write_report"]
