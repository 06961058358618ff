"""The paper's evaluator and sealed audit."""

from hei.paper.evaluator import PaperEvaluator
from hei.paper.sealed import audit
from hei.paper.settings import PaperSettings

__all__ = ["PaperEvaluator", "PaperSettings", "audit"]
