"""A run's folder: what is in it, how it is written, and how it is read back."""

from harness.record.reader import Evaluation, Run

__all__ = ["Evaluation", "Run"]
