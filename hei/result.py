"""What `hei.score` and `harness.discover` give back."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from hei.data.trial import Array, Trial
from hei.description import Description
from hei.display.advice import grounds
from hei.display.constants import coefficient_rows, headline_law, values
from hei.display.instrument import flaw_record
from hei.display.numbers import unit_of
from hei.display.units import coefficient_units
from hei.display.values import inference_records
from hei.display.verdict import all_warnings, finding, is_known
from hei.evaluation import Audit, Forecast, Grade, Json
from hei.language import canonical
from hei.language.notation import latex, readable, to_sympy

if TYPE_CHECKING:
    import sympy
    import xarray as xr
    from matplotlib.figure import Figure

    from hei.design.proposal import Design
    from hei.prediction import ByState
    from hei.simulate.differences import Boundary


class Result:
    """A law, its fitted fields and the verdict on them. The constructor is not public."""

    def __init__(
        self,
        audit: Audit,
        trials: Sequence[Trial],
        *,
        units: Mapping[str, str],
        notes: Sequence[str],
        warnings: Sequence[str],
        truth: Mapping[str, Array] | None = None,
        folder: Path | None = None,
        compared: Sequence[Json] = (),
    ) -> None:
        self._audit, self._units, self._truth = audit, units, truth or {}
        self._trials = trials
        self._finding = finding(audit)

        self.law: str = canonical(audit.law)
        """In the candidate language, as `hei.score` takes it."""
        self.text: str = readable(audit.law)
        """In ordinary notation, with your names for the unknowns."""
        self.latex: str = latex(audit.law)
        self.adequate: bool | None = {"adequate": True, "inadequate": False}.get(self._finding.kind)
        """Whether the law leaves only noise. None where the paper's protocol cannot tell."""
        self.grade: Grade | None = self._finding.grade
        """`adequate`, `approximate`, `undecided` or `none`. None under the paper's protocol."""
        self.explained: float | None = self._finding.explained
        """The share of the held-out change, beyond the noise, that the law forecasts."""
        self.instrument: dict[str, list[Json]] = flaw_record(
            audit.verdict.instrument if audit.verdict else (), audit.law.columns.states
        )
        """Each kind of flaw found, with its size in each trial and state that has it."""
        self.verdict: str = " ".join(
            filter(None, (self._finding.headline, *self._finding.sentences, audit.next_trial))
        )
        misfit = audit.verdict.misfit if audit.verdict else None
        self.misfit: float | None = misfit if is_known(misfit) else None
        """Reduced χ²: near 1 when only noise is left."""
        self.log_evidence: float | None = audit.verdict.log_evidence if audit.verdict else None
        """A natural logarithm. Of two laws scored on the same data, the higher is the better."""
        self.search_error: float | None = audit.search_error
        """The paper's error on the visible frames. None where it is undefined, as for one trial."""
        self.sealed_error: float | None = audit.sealed_error
        """The same on the sealed frames."""
        self.rivals: tuple[str, ...] = tuple(
            canonical(rival.law) for rival in (audit.verdict.rivals if audit.verdict else ())
        )
        """Other laws that the data cannot separate from this one."""
        self.constants: dict[str, float] = {
            each.name: float(each.estimate.values)
            for each in values(audit, units)
            if not each.arguments
        }
        """The law's and the experiment's, under the names that you gave them."""
        inferred = inference_records(audit, units)
        self.terms: tuple[Json, ...] = tuple(inferred["terms"])
        """Each term of the law, and each that was weighed and left out, with its probability."""
        self.covariance: Json | None = inferred["covariance"]
        """Of the constants: their `names`, and the `matrix`."""
        self.sensors: tuple[Json, ...] = tuple(inferred["sensors"])
        """Each probe's `position`, its `offset`, and its `fault` if it has one."""
        self.as_system: Json | None = inferred["as_system"]
        """A law of second order as a system with a hidden state, if it is one in disguise."""
        self.compared: tuple[Json, ...] = tuple(compared)
        """Where several laws were given: each `law`, its `probability`, `grade` and values."""
        self.notes: tuple[str, ...] = tuple(notes)
        """Everything that was inferred in reading the data."""
        self.warnings: tuple[str, ...] = all_warnings(audit, warnings)
        """What limits the result."""
        self.folder: Path | None = folder
        """The run's folder, with its `report.html`. `hei.score` writes none."""

    @property
    def sympy(self) -> "sympy.Eq | sympy.Tuple":
        """The law, with each field a function and each constant a symbol."""
        return to_sympy(self._audit.law)

    @property
    def fields(self) -> "xr.Dataset":
        """Each unknown `K`; under `full` also `K_std`, and `K_lower` to `K_upper` (95%)."""
        import xarray as xr

        law, dataset = self._audit.law, xr.Dataset(attrs={"law": self.law})
        units = {**self._units, **coefficient_units(law, self._units)}
        for name, points in self._audit.axes.items():
            own = law.called(name)
            dataset.coords[own] = (own, points, _described(unit_of(name, units)))
        for value in values(self._audit, self._units):
            field, arrays = value.estimate, {"": value.estimate.values}
            if field.std is not None and (band := field.band):
                arrays |= {"_std": field.std, "_lower": band[0], "_upper": band[1]}
            for suffix, array in arrays.items():
                dataset[value.name + suffix] = (value.arguments, array, _described(value.unit))
            if field.across_rivals:
                dataset[value.name].attrs["across_rivals"] = field.across_rivals
        return dataset.copy(deep=True)

    @property
    def residuals(self) -> "list[xr.DataArray | xr.Dataset]":
        """For each trial, the readings less the fit; for a system, a Dataset of them by state.

        Where the law was fitted with no solution of it, these are of its forecast of the sealed
        frames. The attribute `of` says which.
        """
        import xarray as xr

        found = self._audit.residuals or self._audit.forecasts
        of = "the fit to all frames" if self._audit.residuals else "the forecast of sealed frames"
        trials: dict[int, list[xr.DataArray]] = {}
        for each in found:
            trials.setdefault(each.trial, []).append(self._residual(each).assign_attrs(of=of))
        if self._audit.law.columns.others:
            return [
                xr.Dataset({a.name: a for a in own}, attrs={"of": of}) for own in trials.values()
            ]
        return [own[0] for own in trials.values()]

    def _residual(self, fit: Forecast) -> "xr.DataArray":
        import xarray as xr

        columns = self._audit.law.columns
        axes = dict(zip((columns.time, *columns.positions), (fit.times, *fit.axes), strict=True))
        along = {
            name: "sensor" if fit.scattered and name != columns.time else name for name in axes
        }
        coords = {
            name: (along[name], points.copy(), _described(unit_of(name, self._units)))
            for name, points in axes.items()
        }
        state, dims = columns.states[fit.state], tuple(dict.fromkeys(along.values()))
        attrs = _described(unit_of(state, self._units))
        return xr.DataArray(fit.observed - fit.predicted, coords, dims, state, attrs)

    def plot(self) -> "Figure":
        """The fields with their 95% intervals, beside the truth where it is known.

        A notebook shows the figure, and its `savefig` writes it.
        """
        from hei.display.overview import overview

        return overview(self._audit, self._units, self._truth)

    def forecast(
        self,
        initial: "ByState | None" = None,
        times: ArrayLike = (),
        *,
        boundary: "Boundary | ByState" = "held",
        inputs: Mapping[str, ArrayLike] | None = None,
        rate: "ByState | None" = None,
        experiment: Mapping[str, object] | str | os.PathLike[str] | None = None,
        band: bool = False,
    ) -> "xr.DataArray | xr.Dataset":
        """Simulate the fitted law from `initial`, which is the state at `times[0]`.

        `initial` is an array on the data's grid, or a DataArray on a grid of its own. `boundary`
        is "held", "periodic", "no-flux", or one frame for each time, whose boundary is used.
        `inputs` gives the known inputs, if the data has any. A law of second order needs the
        initial `rate`. For a system, each of these is a mapping by state, or a Dataset.

        `experiment` describes other conditions, and its `start` may stand for `initial`. With
        `band`, a Dataset has each state beside its 95% interval, `u_lower` to `u_upper`.
        """
        from hei.prediction import Request, predict

        described = Description.of(experiment)
        request = Request(times, initial, boundary, inputs or {}, rate, described, band)
        dataset, _, cautions = predict(self._audit, self._trials, self._units, request)
        for text in cautions:
            warnings.warn(text, stacklevel=2)
        return dataset if len(dataset) > 1 else dataset[self._audit.law.columns.state]

    def design(
        self,
        *,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        hold: str | Sequence[str] = (),
        sensors: int | None = None,
        duration: float | None = None,
        frames: int | None = None,
    ) -> "Design":
        """The next experiment: the one that would best settle the terms and narrow the values.

        It keeps to the recorded amplitudes and the recorded numbers of `sensors` and `frames`.
        `ranges` gives other levels for an input, a side or "start", as in `{"x-min": (10, 30)}`.
        `hold` names any of these, or "sensors", that must not change.
        """
        from hei.design.levers import Limits
        from hei.design.proposal import design

        held = [hold] if isinstance(hold, str) else hold
        limits = Limits(ranges or {}, held, sensors, duration, frames)
        return design(self._audit, self._trials, self._units, limits)

    def __repr__(self) -> str:
        return "\n".join(
            (
                readable(headline_law(self._audit)),
                *(f"{name}: {words}" for name, words in coefficient_rows(self._audit, self._units)),
                "\n  ".join((self._finding.graded, *grounds(self._audit))),
                *filter(None, [self._audit.next_trial]),
                *(f"Warning: {text}" for text in self.warnings),
            )
        )

    def _repr_html_(self) -> str:
        from hei.display.notebook import card

        remarks = [*(f"Warning: {text}" for text in self.warnings), *self.notes]
        if self.folder:
            remarks.append(f"The run and its report are in {self.folder}")
        return card(self._audit, self._units, remarks)


def _described(unit: str) -> dict[str, object]:
    return {"units": unit} if unit else {}
