"""The paper's evaluator and sealed audit."""

from hei.paper.settings import PaperSettings

__all__ = ["PaperSettings"]
