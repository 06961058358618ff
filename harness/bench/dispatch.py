"""Handing jobs to a cluster, a few at a time, and storing what comes back."""

import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any

from distributed import Client, KilledWorker

from harness.bench.plan import Job
from harness.bench.study import Study
from harness.bench.worker import Checkpoint, Delivery, Order, run_order
from harness.errors import HarnessError

_POLL_SECONDS = 0.2
# Each of these would end every other run in the same way.
_ENDS_THE_STUDY = {
    "model_unauthorized",
    "model_no_balance",
    "model_not_found",
    "model_redirected",
    "model_unavailable",
    "model_bad_reply",
    "disk_full",
}


@dataclass
class _Flight:
    job: Job
    future: Any
    checkpoint: Checkpoint | None
    stored_stamp: int | None = None


class Dispatcher:
    """No more than `limit` runs are under way. A run makes one model call at a time, so that caps
    the calls too, and no run spends its time budget on waiting for a turn to call."""

    def __init__(
        self,
        client: Client,
        study: Study,
        limit: int,
        on_done: Callable[[Job], None],
        notify: Callable[[str], None],
    ) -> None:
        self._client = client
        self._study = study
        self._limit = limit
        self._on_done = on_done
        self._notify = notify
        self._waiting: deque[Job] = deque()
        self._flights: list[_Flight] = []
        self._has_workers = True
        self._refusal: str | None = None

    def run(self, jobs: Sequence[Job]) -> None:
        self._waiting.extend(jobs)
        try:
            while self._waiting or self._flights:
                if self._waiting and len(self._flights) < self._limit:
                    self._launch()
                time.sleep(_POLL_SECONDS)
                self._collect()
        except (OSError, CancelledError) as error:
            if isinstance(error, OSError) and error.filename:
                raise
            raise HarnessError(
                "The connection to the scheduler was lost; the same command goes on from here."
            ) from None
        finally:
            self._abandon()
        if self._refusal:
            raise HarnessError(self._refusal)

    def _launch(self) -> None:
        threads = sum(self._client.nthreads().values())  # type: ignore[no-untyped-call]
        if self._has_workers and not threads:
            self._notify("The scheduler has no workers: waiting for one.")
        self._has_workers = bool(threads)
        # With no worker, one task is still submitted: that is what makes a cluster scale up.
        while self._waiting and len(self._flights) < min(self._limit, max(threads, 1)):
            job = self._waiting.popleft()
            order = self._order(job)
            with warnings.catch_warnings(action="ignore"):  # Of large inputs, sent on purpose.
                future = self._client.submit(run_order, order, key=order.key)
            checkpoint = Checkpoint(self._client, order.key) if order.case["model"] else None
            self._flights.append(_Flight(job, future, checkpoint))

    def _order(self, job: Job) -> Order:
        plan = self._study.plan
        subject = plan.subjects[job.case]
        return Order(
            key=f"harness-{uuid.uuid4().hex}",
            version=version("her-pde"),
            case=subject.case.model_dump(mode="json") | {"seed": job.seed, "noise": job.noise},
            options=asdict(plan.options),
            files=subject.files,
            begun=self._study.begun(job),
        )

    def _collect(self) -> None:
        for flight in list(self._flights):
            if flight.future.status in ("pending", "lost"):
                self._store_checkpoint(flight)
            elif delivery := self._delivery(flight):
                self._land(flight, delivery)

    def _delivery(self, flight: _Flight) -> Delivery | None:
        """None if the result was lost with its worker, in which case Dask makes it again."""
        try:
            delivery: Delivery = flight.future.result(timeout=1)
        except TimeoutError:
            return None
        except KilledWorker:
            self._store_checkpoint(flight)
            crash = "Each worker that took this run died."
            return Delivery(self._study.begun(flight.job) or {}, {"crash": crash})
        except CancelledError:
            raise
        except Exception as error:
            refusal = f"{type(error).__name__}: {error}; check that it has her-pde[all] and disk."
            return Delivery({}, {"refusal": refusal})
        return delivery

    def _land(self, flight: _Flight, delivery: Delivery) -> None:
        if refusal := delivery.outcome.get("refusal"):
            self._refusal = f"A worker could not start {flight.job.name}: {refusal}"
            self._waiting.clear()
        else:
            self._study.store(flight.job, delivery.folder, delivery.outcome)
            self._on_done(flight.job)
            result = self._study.result(flight.job)
            if self._waiting and result.get("status") in _ENDS_THE_STUDY:
                self._notify(f"No further run is started. {result['message']}")
                self._waiting.clear()
        self._flights.remove(flight)
        self._release(flight)

    def _store_checkpoint(self, flight: _Flight) -> None:
        if flight.checkpoint and (stamp := flight.checkpoint.stamp()) != flight.stored_stamp:
            if folder := flight.checkpoint.load():
                self._study.store(flight.job, folder)
            flight.stored_stamp = stamp

    def _release(self, flight: _Flight) -> None:
        flight.future.release()
        if flight.checkpoint:
            flight.checkpoint.clear()

    def _abandon(self) -> None:
        """After an interrupt or a fault, keep the turns that were paid for and stop the runs."""
        for flight in self._flights if self._client.status == "running" else ():
            with suppress(OSError, HarnessError):
                self._store_checkpoint(flight)
                self._release(flight)
