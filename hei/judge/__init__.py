"""Whether a law is the true one, and how close its fields are."""

from hei.judge.fields import FieldComparison, Judgement, judge
from hei.judge.recovery import recovers
from hei.judge.structure import equivalence_key

__all__ = ["FieldComparison", "Judgement", "equivalence_key", "judge", "recovers"]
