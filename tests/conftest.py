import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

# The suite runs in two processes, and more threads than cores only slow it down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# With a developer's key in reach, `--agent auto` would call a live service.
for variable in [name for name in os.environ if name.endswith("_API_KEY")] + ["HARNESS_BASE_URL"]:
    os.environ.pop(variable, None)

# Started in the background, the suite ignores Ctrl-C, and so would the processes that it tests.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries are loaded by now, and no later collection of garbage need look at them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return folder
