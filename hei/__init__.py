"""The Hypothesis Evaluation Interface: fit, score and audit a law on noisy recordings.

Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING

from hei.errors import CandidateError, HeiError, InputError, NumericalError

__all__ = ["CandidateError", "HeiError", "InputError", "NumericalError", "Result", "score"]

if TYPE_CHECKING:
    from hei.api import score
    from hei.result import Result
else:
    from hei.lazy import on_demand

    __getattr__, __dir__ = on_demand(__name__, score="hei.api", Result="hei.result")
