"""Whether a law is the true one, and how close its fields are."""

from hei.audit.judge.fields import FieldComparison, Judgement, judge
from hei.audit.judge.recovery import recovers
from hei.language.structure import equivalence_key

__all__ = ["FieldComparison", "Judgement", "equivalence_key", "judge", "recovers"]
