"""One law on many windows, whose noises are independent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hei.data.trial import Array
from hei.language.expand import FieldPart, expansions, inner_constants
from hei.language.tree import Law
from hei.likelihood.fields.posterior import Quadratic
from hei.likelihood.fields.prior import FieldSpace
from hei.likelihood.weak.constraint import Constraint, Fields
from hei.likelihood.weak.coupling import Coupling, couplings
from hei.likelihood.weak.covariance import Covariance, covariance
from hei.likelihood.windows.window import State, Window
from hei.numerics.parallel import side_by_side
from hei.numerics.triangular import gram, times

LARGE_WINDOW = 200
"""Rows from which windows are worth sharing between cores."""


@dataclass(frozen=True, eq=False)
class WhitenedResidual:
    """By window, the residual's covariance S, and the residual r made white.

    Offsets, gains and flicker add a part of low rank to S, which `couplings` integrate out.
    """

    covariances: list[Covariance]
    couplings: list[Coupling]
    apart: list[Array]
    """White under each window's own noise alone."""

    @cached_property
    def residuals(self) -> list[Array]:
        return self._coupled(Coupling.whitened, list(self.apart))

    @cached_property
    def noises(self) -> list[Array]:
        """The same as `apart`, less what the likeliest offsets, gains and flicker explain."""
        return self._coupled(Coupling.unexplained, list(self.apart))

    @property
    def chi2(self) -> float:
        return float(sum(r @ r for r in self.residuals))

    def pull(self, designs: Sequence[Array]) -> Array:
        """rᵀ S⁻¹ Z."""
        pieces = zip(self.noises, self.covariances, designs, strict=True)
        return np.asarray(sum(r.T @ s.whitener @ z for r, s, z in pieces))

    def of(self, columns: Sequence[Array]) -> "WhitenedResidual":
        """With other columns in the residual's place."""
        pairs = zip(self.covariances, columns, strict=True)
        return replace(self, apart=[s.whitener @ each for s, each in pairs])

    def whitened(self, designs: Sequence[Array]) -> Array:
        """The designs made white, one below the other."""
        white = np.empty((sum(map(len, designs)), designs[0].shape[1]))
        blocks = np.split(white, np.cumsum([len(z) for z in designs])[:-1])
        for s, z, block in zip(self.covariances, designs, blocks, strict=True):
            times(s.whitener, z, out=block)
        return np.vstack(self._coupled(Coupling.whitened, blocks)) if self.couplings else white

    def errors(self) -> list[Array]:
        """By window, all that the instrument likeliest added to the first modes, in units of σ."""
        errors = [s.noise(r) for s, r in zip(self.covariances, self.noises, strict=True)]
        for coupling in self.couplings:
            for number, error in zip(coupling.members, coupling.errors(self.apart), strict=True):
                errors[number] = errors[number] + error
        return errors

    def _coupled(
        self, operation: Callable[[Coupling, Array], Array], blocks: list[Array]
    ) -> list[Array]:
        for coupling in self.couplings:
            own = [blocks[number] for number in coupling.members]
            done = np.split(operation(coupling, np.concatenate(own)), coupling.cuts)
            for number, block in zip(coupling.members, done, strict=True):
                blocks[number] = block
        return blocks


class System:
    def __init__(self, law: Law, spaces: Sequence[FieldSpace], windows: Sequence[Window]) -> None:
        self.spaces, self.equations = spaces, expansions(law)
        self.inner = sorted(inner_constants(law))
        """The constants that the law is not linear in."""
        self.rows = sum(window.rows for window in windows)
        self.constraints = [Constraint(self.equations, window) for window in windows]
        self._is_large = self.rows >= LARGE_WINDOW * len(windows)

    @cached_property
    def _alike(self) -> list[list[int]]:
        """The windows that have one covariance, whatever the fields."""
        groups: dict[object, list[int]] = {}
        for number, constraint in enumerate(self.constraints):
            window = constraint.window
            key: object = window
            if constraint.stateless and all(c.flaws.is_white for c in window.channels):
                key = window.frame, window.usable.tobytes(), *window.sigmas / window.sigmas[0]
            groups.setdefault(key, []).append(number)
        return list(groups.values())

    def fields(self, coefficients: Sequence[Array]) -> Fields:
        def values(part: FieldPart, state: State) -> Array:
            space, own = self.spaces[part.index], coefficients[part.index]
            if space.ranges:
                return np.tensordot(own, state.modes_of(space, part, len(own)), 1)
            return space.values(own, state.frame.nodes[1:], part.orders)

        return values

    def weigh(
        self, coefficients: Sequence[Array], like: WhitenedResidual | None = None
    ) -> WhitenedResidual:
        """The residuals of some fields, under their own covariances or under those of `like`."""
        fields = self.fields(coefficients)

        def weighed(numbers: list[int]) -> dict[int, tuple[Covariance, Array]]:
            found, own = {}, None
            for number in numbers:
                constraint = self.constraints[number]
                residual, slopes = constraint.linearised(fields)
                own = like.covariances[number] if like else own
                own = own or covariance(constraint.window, slopes, constraint.orders)
                found[number] = own, own.whitener @ residual
            return found

        groups = side_by_side(weighed, self._alike, worthwhile=self._is_large and not like)
        found = sorted(pair for group in groups for pair in group.items())
        covariances, residuals = [s for _, (s, _) in found], [r for _, (_, r) in found]
        windows = [constraint.window for constraint in self.constraints]
        coupled = like.couplings if like else couplings(windows, covariances)
        return WhitenedResidual(covariances, coupled, residuals)

    def cleaned(self, weighed: WhitenedResidual, share: float) -> list[State]:
        """By window, the state without the `share` of the residual that is put down to noise.

        Noise that a design had in common with the residual would shrink the fields.
        """
        pairs = zip(self.constraints, weighed.errors(), strict=True)
        return [constraint.window.without(share * error) for constraint, error in pairs]

    def designs(
        self, counts: Sequence[int], states: Sequence[State], coefficients: Sequence[Array] = ()
    ) -> list[Array]:
        """By window, the columns Z of each field's first modes, side by side.

        Only a law with inner constants needs the `coefficients` at which they are taken.
        """
        wanted = [(k, self.spaces[k], count) for k, count in enumerate(counts) if count]
        fields = self.fields(coefficients)

        def design(pair: tuple[Constraint, State]) -> Array:
            return np.hstack([pair[0].design(*modes, pair[1], fields) for modes in wanted])

        pairs = zip(self.constraints, states, strict=True)
        return side_by_side(design, pairs, worthwhile=self._is_large and sum(counts) > 40)

    def linearised(
        self, coefficients: Sequence[Array], weighed: WhitenedResidual, designs: Sequence[Array]
    ) -> Quadratic:
        white = weighed.whitened(designs)
        gradient = white.T @ np.concatenate(weighed.residuals)
        counts = tuple(len(c) for c in coefficients)
        centre = np.concatenate(coefficients)
        return Quadratic(centre, weighed.chi2, gradient, gram(white), self.rows, counts)

    def units(self, coefficients: Sequence[Array] = ()) -> list[float]:
        """For each field, the constant at which its term alone would be as large as the rate."""
        fields = self.fields(coefficients)
        rates, sizes = np.zeros((2, len(self.spaces)))
        for constraint in self.constraints:
            window = constraint.window
            lengths = np.array([basis.length for basis in window.frame.bases[1:]])
            for index, space in enumerate(self.spaces):
                own = constraint.multipliers(index, fields, constraint.smooth)
                entered = [
                    any(m[row].any() for m in own.values()) for row in range(len(self.equations))
                ]
                left = window.rates(constraint.orders)
                left[np.logical_not(entered)] = 0
                rates[index] += np.sum(window.weak(left) ** 2)
                for part, values in own.items():
                    spans = [np.ptp(space.ranges[name]) ** order for name, order in part.beyond]
                    term = values / np.prod([*lengths**part.orders, *spans])
                    sizes[index] += np.sum(window.weak(term) ** 2)
        pairs = zip(rates, sizes, strict=True)
        return [float(np.sqrt(rate / size)) if size and rate else 1.0 for rate, size in pairs]
