"""The orchestrator and command line: discover a law from noisy recordings.

Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING

from harness.errors import HarnessError

__all__ = ["HarnessError", "discover", "load"]

if TYPE_CHECKING:
    from harness.api import discover, load
else:
    from hei.lazy import on_demand

    __getattr__, __dir__ = on_demand(__name__, discover="harness.api", load="harness.api")
