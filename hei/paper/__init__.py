"""The paper's evaluator and sealed audit."""

from typing import TYPE_CHECKING

from hei.paper.settings import PaperSettings

__all__ = ["PaperEvaluator", "PaperSettings", "audit"]

if TYPE_CHECKING:
    from hei.paper.evaluator import PaperEvaluator
    from hei.paper.sealed import audit
else:
    from hei.lazy import on_demand

    __getattr__, __dir__ = on_demand(
        __name__,
        PaperEvaluator="hei.paper.evaluator",
        audit="hei.paper.sealed",
    )
