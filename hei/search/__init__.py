"""The survey: a search over laws, on the evaluator's own parts."""

from hei.search.findings import survey

__all__ = ["survey"]
