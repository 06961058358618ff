"""What an evaluator says of a law: a score during the search, and an audit after it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from hei.data.trial import Array
from hei.instrument.findings import Flaw
from hei.language.tree import Law

Json: TypeAlias = dict[str, Any]
Grade: TypeAlias = Literal["adequate", "approximate", "undecided", "none"]

BAND = 1.96
"""The half-width of a 95% band, in standard deviations."""


@dataclass(frozen=True)
class Score:
    """The paper's errors where they are defined, and under `full` the likelihood's figures."""

    search_error: float | None = None
    transfer_errors: Mapping[str, float] = field(default_factory=dict)
    """By direction: `a_to_b` and `b_to_a`."""
    log_evidence: float | None = None
    """In nats, up to a constant that all laws on the same data share. Higher is better."""
    misfit: float | None = None
    """Reduced χ²: near 1 when only noise is left."""
    values: Mapping[str, float] = field(default_factory=dict)
    """Of each constant, and the mean of each field, by canonical name."""
    marked_down: str | None = None
    """Why it has less evidence than its misfit suggests."""

    def record(self) -> Json:
        return {k: v for k, v in asdict(self).items() if v or k not in ("values", "marked_down")}


@dataclass(frozen=True, eq=False)
class FieldEstimate:
    """A field in physical units, indexed by its own arguments in the order written."""

    name: str
    arguments: tuple[str, ...]
    values: Array
    std: Array | None = None
    positive: bool = False
    """Whether it was fitted as an exponential. Its band is then a factor: exp(±1.96 std/C)."""
    across_rivals: tuple[float, float] | None = None
    """The lowest and highest band of its mean among the laws that forecast as well as this one."""
    interval: tuple[float, float] | None = None
    """The band of a positive constant, where other laws move it more one way than the other."""
    given_law: tuple[float, float] | None = None
    """The band of a constant if the law has just the right terms. `band` allows for other laws."""

    @property
    def band(self) -> tuple[Array, Array] | None:
        """The lower and upper ends of the 95% band. The paper's protocol gives none."""
        if self.std is None:
            return None
        if self.interval:
            return np.array(self.interval[0]), np.array(self.interval[1])
        if not self.positive:
            return self.values - BAND * self.std, self.values + BAND * self.std
        with np.errstate(all="ignore"):
            factor = np.exp(BAND * self.std / self.values)
            return self.values / factor, self.values * factor

    def beside(self, own: "FieldEstimate") -> "FieldEstimate":
        """With the band of the law's `own` estimate, which allows for no other law."""
        if self.arguments or not (band := own.band):
            return self
        return replace(self, given_law=(float(band[0]), float(band[1])))


@dataclass(frozen=True, eq=False)
class Forecast:
    """One trial's sealed frames beside a simulation of the law. Errors are RMS, in units of u."""

    trial: int
    times: Array
    axes: tuple[Array, ...]
    observed: Array
    predicted: Array
    error: float
    noise_floor: float
    persistence_error: float
    """The error of "nothing changes"."""
    state: int = 0
    """Which of a system's states. A trial has one forecast for each."""
    scattered: bool = False
    """Then each of `axes` holds one coordinate of every sensor, and frames are (time, sensor)."""


@dataclass(frozen=True)
class Rival:
    """Another law that the data cannot separate from the chosen one."""

    law: Law
    behind: float
    """Nats of log evidence by which it trails; negative if it leads."""


@dataclass(frozen=True)
class Verdict:
    adequate: bool
    reasons: tuple[str, ...]
    """Plain sentences that say why, the most telling first."""
    misfit: float
    sealed_misfit: float | None
    log_evidence: float
    noise: tuple[float, ...]
    """The noise's standard deviation in the data's units, for each state of each trial."""
    rivals: tuple[Rival, ...] = ()
    grade: Grade | None = None
    """None in a record that is older than grades: it is then `adequate` or `none`."""
    explained: float | None = None
    """The share of the held-out change, beyond the noise, that the law forecasts."""
    instrument: tuple[Flaw, ...] = ()


@dataclass(frozen=True)
class Term:
    """A term of the law, or one that was weighed and left out."""

    state: str
    term: str
    """Without its coefficient, in ordinary notation and in the names of the audit's law."""
    in_law: bool
    probability: float
    band: tuple[float, float] | None
    """The 95% interval of its coefficient, or of a field's mean. None if it has no one number."""
    share: float
    """The most of the signal that it could carry."""


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of the constants, by the names of their `FieldEstimate`."""

    names: tuple[str, ...]
    matrix: Array


@dataclass(frozen=True)
class Sensor:
    position: tuple[float, ...]
    offset: float
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Variant:
    """A law with a value for each unknown, its own and the experiment's. Fields lie on `axes`."""

    law: Law
    axes: Mapping[str, Array]
    values: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Doubt:
    """One way in which a fit may be off, by the ends of its 95% interval."""

    ends: tuple[Variant, ...]
    weight: float = 1.0
    """Of its squared effect, among the doubts that are independent of it."""
    about: Variant | None = None
    """What the ends are compared with, if that is not the best fit."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The law, or a neighbour of it, with what the record has told of its unknowns."""

    variant: Variant
    steps: Mapping[str, Array]
    """For each unknown, its change along each independent direction of the posterior, over one
    standard deviation. The direction is the first index."""
    new: tuple[str, ...] = ()
    """The unknowns of the terms that it adds, the chief one first."""
    probability: float = 1.0
    gains: tuple[int, ...] = ()
    lacks: tuple[int, ...] = ()
    """These two number the audit's `terms`. A neighbour that lacks one is a rival."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    hypotheses: tuple[Hypothesis, ...]
    """The law first."""
    noise: tuple[float, ...]
    """For each state, the white noise that would leave the values as uncertain as they are."""
    count: float | None = None
    """The independent values that the readings count as, where the law was solved for the fit."""

    def mapped(self, change: Callable[[Variant], Variant]) -> "Neighbourhood":
        changed = (replace(each, variant=change(each.variant)) for each in self.hypotheses)
        return replace(self, hypotheses=tuple(changed))


@dataclass(frozen=True, eq=False)
class Ensemble:
    best: Variant
    doubts: tuple[Doubt, ...]

    def mapped(self, change: Callable[[Variant], Variant]) -> "Ensemble":
        doubts = (
            Doubt(tuple(map(change, each.ends)), each.weight, each.about and change(each.about))
            for each in self.doubts
        )
        return Ensemble(change(self.best), tuple(doubts))


@dataclass(frozen=True, eq=False)
class Audit:
    """The last word on one law. `axes` are the points at which `fields` are given.

    They are the positions, and then any time, state or input that a field depends on.
    """

    law: Law
    search_error: float | None
    sealed_error: float | None
    axes: Mapping[str, Array]
    fields: tuple[FieldEstimate, ...]
    verdict: Verdict | None = None
    forecasts: tuple[Forecast, ...] = ()
    warnings: tuple[str, ...] = ()
    held_out: tuple[Forecast, ...] = ()
    """Where the verdict rests on them: each trial's visible frames, forecast block by block."""
    conditions: tuple[FieldEstimate, ...] = ()
    """The experiment's own unknowns, such as a boundary's flux, under the user's names."""
    terms: tuple[Term, ...] = ()
    covariance: Covariance | None = None
    sensors: tuple[Sensor, ...] = ()
    residuals: tuple[Forecast, ...] = ()
    """Each trial's frames beside the fit to all of them, where the law was solved for it."""
    ensemble: Ensemble | None = None
    """For forecasts, where the law was solved for the fit."""
    neighbourhood: Neighbourhood | None = None
    next_trial: str = ""
    """Where the law is undecided: in a sentence, an experiment that would settle it."""


class Evaluator(Protocol):
    """Built from the visible frames alone.

    Each answer depends on the law and the data, never on what was asked before, so that runs
    replay and resume. A law that cannot be fitted raises `NumericalError`. Calls may come from
    several threads at once.
    """

    def score(self, law: Law) -> Score: ...

    def evidence(self, law: Law) -> Json:
        """The fitted fields and their diagnostics, for the Agent."""
