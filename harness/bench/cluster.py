"""Reaching a Dask cluster, or starting one on loopback."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from harness.errors import HarnessError

_BYTES_A_RUN = 2**30
_CONNECT_SECONDS = 15
_LOOPBACK = "127.0.0.1"
# Dask watches itself many times a second, which would take processor time from the runs.
_IDLE = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def usual_workers() -> int:
    """One a core, as far as the memory goes."""
    return max(1, min(int(CPU_COUNT), int(psutil.virtual_memory().available) // _BYTES_A_RUN))


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        address = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise HarnessError(
                f"No Dask scheduler answered at {address} ({str(error).splitlines()[0]}); give "
                "--scheduler its address, as in tcp://HOST:8786, or leave that out to run here."
            ) from None
        yield stack.enter_context(client)


@contextmanager
def _local_cluster(runs_at_once: int) -> Iterator[str]:
    """Each run is a process of its own, so the worker needs only threads that wait for them."""
    with (
        tempfile.TemporaryDirectory(prefix="her-pde-dask-") as scratch,
        dask.config.set({"temporary-directory": scratch, **_IDLE}),
        LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=1,
            threads_per_worker=runs_at_once,
            processes=False,
            protocol="tcp",
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL + 1,
        ) as cluster,
    ):
        yield cluster.scheduler_address


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs each lost connection with a traceback. What matters is reported anyway."""
    loggers = [
        logging.getLogger(name)
        for name in ("distributed", "distributed.client", "tornado.application")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
