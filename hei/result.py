"""What `hei.score` and `harness.discover` give back."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from hei.data.trial import Array
from hei.display.constants import BAND, constants, with_constants
from hei.display.verdict import finding
from hei.evaluation import Audit
from hei.language import canonical
from hei.language.notation import latex, readable, to_sympy

if TYPE_CHECKING:
    import sympy
    import xarray as xr
    from matplotlib.figure import Figure

    from hei.simulate.differences import Boundary


class Result:
    """A law, its fitted fields and the verdict on them. The constructor is not public."""

    def __init__(
        self,
        audit: Audit,
        recorded: Sequence[Array],
        *,
        units: Mapping[str, str],
        notes: Sequence[str],
        warnings: Sequence[str],
        truth: Mapping[str, Array] | None = None,
        folder: Path | None = None,
    ) -> None:
        self._audit, self._units, self._truth = audit, units, truth or {}
        self._recorded = dict(zip(audit.law.columns.positions, recorded, strict=True))
        self._finding = finding(audit)

        self.law: str = canonical(audit.law)
        """In the candidate language, as `hei.score` takes it."""
        self.text: str = readable(audit.law)
        self.latex: str = latex(audit.law)
        self.adequate: bool | None = {"adequate": True, "inadequate": False}.get(self._finding.kind)
        """Whether the law explains the data. None where the paper's protocol cannot tell."""
        self.verdict: str = " ".join((self._finding.headline, *self._finding.reasons))
        self.misfit: float | None = audit.verdict.misfit if audit.verdict else None
        """Reduced χ²: near 1 when only noise is left."""
        self.log_evidence: float | None = audit.verdict.log_evidence if audit.verdict else None
        """In nats. Of two laws scored on the same data, the higher is the better."""
        self.search_error: float | None = audit.search_error
        self.sealed_error: float | None = audit.sealed_error
        self.rivals: tuple[str, ...] = tuple(
            canonical(rival.law) for rival in (audit.verdict.rivals if audit.verdict else ())
        )
        """Other laws that the data cannot separate from this one."""
        self.constants: dict[str, float] = constants(audit)
        self.notes: tuple[str, ...] = tuple(notes)
        """Everything that was inferred in reading the data."""
        self.warnings: tuple[str, ...] = tuple(dict.fromkeys((*warnings, *audit.warnings)))
        self.folder: Path | None = folder
        """The run's folder, with its `report.html`. `hei.score` writes none."""

    @property
    def sympy(self) -> "sympy.Eq | sympy.Tuple":
        """The law, with each field a function and each constant a symbol."""
        return to_sympy(self._audit.law)

    @property
    def fields(self) -> "xr.Dataset":
        """`C0`, and under `full` also `C0_std` and the 95% band, `C0_lower` to `C0_upper`."""
        import xarray as xr

        dataset = xr.Dataset(attrs={"law": self.law})
        for name, points in self._audit.axes.items():
            units = {"units": self._units[name]} if name in self._units else {}
            dataset.coords[name] = (name, points, units)
        for field in self._audit.fields:
            dataset[field.name] = (field.arguments, field.values)
            if field.std is not None:
                dataset[f"{field.name}_std"] = (field.arguments, field.std)
                dataset[f"{field.name}_lower"] = (field.arguments, field.values - BAND * field.std)
                dataset[f"{field.name}_upper"] = (field.arguments, field.values + BAND * field.std)
        return dataset.copy(deep=True)

    def plot(self) -> "Figure":
        """The fields with their bands, beside the truth where it is known.

        A notebook shows the figure, and its `savefig` writes it.
        """
        from hei.display.overview import overview

        return overview(self._audit, self._units, self._truth)

    def forecast(
        self,
        initial: ArrayLike,
        times: ArrayLike,
        *,
        boundary: "Boundary | ArrayLike" = "held",
        inputs: Mapping[str, ArrayLike] | None = None,
    ) -> "xr.DataArray | xr.Dataset":
        """Simulate the fitted law from `initial`, which is the state at `times[0]`.

        `initial` is an array on the data's grid, or a DataArray on a grid of its own. `boundary`
        is "held", "periodic", "no-flux", or one frame for each time, of which the rim is used.
        `inputs` gives the known inputs, if the data has any.
        """
        from hei.prediction import predict

        if self.adequate is False:
            warnings.warn("This forecast is by a law that does not explain the data.", stacklevel=2)
        return predict(self._audit, self._recorded, initial, times, boundary, inputs or {})

    def __repr__(self) -> str:
        law = readable(with_constants(self._audit))
        return "\n".join((law, self.verdict, *(f"Warning: {text}" for text in self.warnings)))

    def _repr_html_(self) -> str:
        from hei.display.notebook import card

        return card(self._audit, self.notes, self.warnings, self.folder)
