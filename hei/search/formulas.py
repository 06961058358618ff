"""From a measured curve to the formulas that stay within its band.

A formula is a short sum of powers and one *form*. Forms are composed from a few steps, such as
"add a constant" and "take the root". Each step knows the sizes at which its constant would matter
for what it is applied to, so no unit is assumed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hei.data.trial import Array
from hei.language.tree import Column, Node
from hei.search import functions
from hei.search.library import HIGHEST_POWER, Shape

WITHIN = 2.0
"""Standard deviations, as a root mean square, by which a formula may miss the curve."""
AT_THE_NOISE = 1.3
UNVISITED = 4.0
"""Where the band is so many times its usual width, the curve is mostly its prior."""
TRUNCATED = 0.003
"""Of a curve's variation: the error of each of its modes, however good the data."""
POLISHED = 5
"""Of each length: the formulas whose constants are fitted, once all have been scanned."""
FINER = 6
"""A lone constant is scanned so many times as finely."""

_SIZES = np.geomspace(0.02, 30, 20)


class Step(NamedTuple):
    """What is done to an operand `#`, perhaps with a constant `k`."""

    text: str
    multiples: Array | None = None
    unit: int = 0
    """The constant is one of the `multiples` of the operand's size to this power."""


@dataclass(frozen=True)
class Form:
    """A function of z, with constants C0(), C1(), ..."""

    text: str
    steps: tuple[Step, ...] = field(default=(), compare=False)

    def then(self, *steps: Step) -> "Form":
        if not steps:
            return self
        constant = f"C{self.text.count('()')}()"
        text = steps[0].text.replace("k", constant).replace("#", f"({self.text})")
        return Form(text, (*self.steps, steps[0])).then(*steps[1:])

    def times(self, power: int) -> "Form":
        factor = "z" if power == 1 else f"z^{power}"
        text = factor + (self.text[1:] if self.text.startswith("1/") else f"*{self.text}")
        return Form(text, self.steps) if power else self

    def offers(self, z: Array) -> Array:
        """Values for its constants, a set in each row."""
        rows, operand = np.zeros((1, 0)), Z
        spacing = 1 / FINER if self.text.count("()") == 1 else 1.0
        for step in self.steps:
            if step.multiples is not None:
                places = np.arange(len(step.multiples))
                multiples = np.interp(
                    np.arange(0, places[-1] + 1e-9, spacing), places, step.multiples
                )
                at = np.broadcast_to(functions.values(operand.text, z, rows), (len(rows), len(z)))
                at = np.nan_to_num(at, nan=0.0, posinf=0.0, neginf=0.0)
                is_span = step.unit < 0 or step is SHIFT
                size = np.ptp(at, axis=1) if is_span else np.abs(at).max(axis=1)
                own = np.outer(size**step.unit, multiples) + (step is SHIFT) * z.min()
                rows = np.column_stack([rows.repeat(len(multiples), axis=0), own.ravel()])
            operand = operand.then(step)
        return rows


SQUARE, INVERSE, ROOT = Step("#^2"), Step("1/#"), Step("SQRT(#)")
POWER = Step("#^k", np.r_[-3:0:0.25, 0.25:6.1:0.25] + 0.01)
PLUS, BELOW = Step("k+#", _SIZES, 1), Step("k-#", 1 + _SIZES / 4, 1)
SHIFT = Step("#-k", np.linspace(0.02, 0.98, 15), 1)
EXP, TANH = (
    Step("EXP(k*#)", np.r_[-120, -60, -_SIZES[::-1], _SIZES], -1),
    Step("TANH(k*#)", _SIZES, -1),
)
LOG = Step("LOG(1+k*#)", 3 * _SIZES, -1)
SIN, COS = (Step(f"{name}(k*#)", np.arange(0.5, 90, 1.5), -1) for name in ("SIN", "COS"))

Z = Form("z")
_BASES = (Z, Z.then(SQUARE))
_SUMS = [base.then(step) for base in _BASES for step in (PLUS, BELOW)]
OF_A_MEDIUM = [
    *(Z.then(step) for step in (SIN, COS, EXP, TANH, POWER)),
    Z.then(PLUS, INVERSE),
    *(base.then(PLUS, INVERSE).times(n) for n, base in enumerate(_BASES, start=1)),
]
"""For a field of position or time. Few media have a formula, so few are tried."""
_WITH_ONE = [
    *(base.then(step) for base in _BASES for step in (EXP, TANH, LOG)),
    Z.then(INVERSE, EXP),
    *(
        each.then(*steps)
        for each in _SUMS
        for steps in ([INVERSE], [ROOT], [ROOT, INVERSE], [SQUARE, INVERSE])
    ),
]
_WITH_TWO = [
    *(each.then(POWER) for each in _SUMS),
    *(base.then(*steps, PLUS, INVERSE) for base in _BASES for steps in ([EXP], [PLUS, ROOT])),
    Z.then(POWER, PLUS, INVERSE),
    Z.then(SHIFT, TANH),
    Z.then(SHIFT, SQUARE, EXP),
]
OF_A_LAW = (
    [*OF_A_MEDIUM[:5], *(form.times(n) for form in _WITH_ONE for n in range(3))],
    [form.times(n) for form in _WITH_TWO for n in range(2)],
)
"""For a field of a state or a slope: with one constant inside, and with two."""

Atom = int | Form
"""A power of z, or a form."""


class Formula(NamedTuple):
    """A sum of atoms, each with a coefficient of its own. They share the inner `constants`."""

    atoms: tuple[Atom, ...]
    constants: tuple[float, ...]
    miss: float
    """The mean square by which it misses the curve, in standard deviations."""

    def shapes(self, z: Node) -> list[Shape]:
        def shape(atom: Atom) -> Shape:
            if isinstance(atom, Form):
                return (functions.applied(atom.text, z, *self.constants),)
            is_repeated = isinstance(z, Column) or atom < 2
            return (z,) * atom if is_repeated else (functions.applied(f"z^{atom}", z),)

        return [*map(shape, self.atoms)]


@dataclass(frozen=True, eq=False)
class Curve:
    """What is known of a function f on the axis `z`: that f @ `whitener` is `target` ± 1.

    With `is_flux`, f is the slope of z·g(z), and the formulas are for g.
    """

    z: Array
    whitener: Array
    target: Array
    is_flux: bool = False

    @classmethod
    def within(cls, z: Array, values: Array, band: Array) -> "Curve":
        weights = np.where(band > UNVISITED * np.quantile(band, 0.25), 0.0, 1 / band)
        return cls(z, np.diag(weights), weights * values)

    @classmethod
    def regressed(
        cls, z: Array, modes: Array, weights: Array, design: Array, data: Array, size: float
    ) -> "Curve":
        """From white `data` = `design` @ c, where f = c @ `modes` and f varies by about `size`.

        That keeps the correlations which a band leaves out, and owes nothing to a prior. A formula
        is put into modes by least squares, with these `weights`.
        """
        left, gains, right = np.linalg.svd(design, full_matrices=False)
        known = gains * size > min(1.0, gains[:4].min() * size / 2)
        trust = 1 / np.hypot(1.0, gains * TRUNCATED * size)
        whitener = weights[:, None] * np.linalg.pinv(modes * weights, 1e-4) @ right.T * gains
        return cls(z, (whitener * trust)[:, known], (data @ left * trust)[known])

    def single(self) -> list[Formula]:
        """Of one term."""
        return self.fitting([(atom,) for atom in self._atoms(OF_A_MEDIUM)])

    def of_a_medium(self) -> list[Formula]:
        # Any gentle field is nearly a straight line, so that one fits is no sign of a formula.
        if self.fitting([(0, 1)]):
            return self.single()
        return self.fitting([*_sums(self._atoms(OF_A_MEDIUM), (0,)), *_WAVES])

    def of_a_law(self, *, thorough: bool) -> list[Formula]:
        """If `thorough`, longer forms are tried where the short ones miss the curve."""
        powers = [(2, 3), *combinations(range(HIGHEST_POWER + 1), 3)]
        found = self.fitting([*_sums(self._atoms(OF_A_LAW[0]), (0, 1)), *_WAVES, *powers])
        if thorough and all(each.miss > AT_THE_NOISE for each in found if len(each.atoms) == 1):
            found += self.fitting([*_sums(OF_A_LAW[1], (0,))])
        return found

    def fitting(self, sums: Sequence[tuple[Atom, ...]]) -> list[Formula]:
        """Those of the sums that stay within the band, each at its best inner constants."""
        with np.errstate(all="ignore"):
            scanned = sorted(map(self._scanned, sums), key=lambda each: each.miss)
            # A longer sum always misses less, so each length has its own turn.
            lengths = ([f for f in scanned if f.constants and len(f.atoms) == n] for n in (1, 2, 3))
            best = [each for own in lengths for each in own[:POLISHED]]
            found = [self._polished(each) if each in best else each for each in scanned]
        return [each for each in found if each.miss < WITHIN**2]

    def _atoms(self, forms: Sequence[Form]) -> list[Atom]:
        plain = (
            f for f in functions.PLAIN if functions.suits(f, self.z) or "LOG" in f or "SQRT" in f
        )
        return [*range(HIGHEST_POWER + 1), *map(Form, (functions.RECIPROCAL, *plain)), *forms]

    def _scanned(self, atoms: tuple[Atom, ...]) -> Formula:
        tables = [_table(atom, self.z.tobytes(), self.is_flux) for atom in atoms]
        misses = np.mean(self._left([columns for _, columns in tables]) ** 2, axis=1)
        best = max((offers for offers, _ in tables), key=len)[np.argmin(misses)]
        return Formula(atoms, tuple(best.tolist()), float(misses.min()))

    def _polished(self, formula: Formula) -> Formula:
        start = np.nan_to_num(formula.constants)

        def left(factors: Array) -> Array:
            at = self.z, (start * factors)[None], self.is_flux
            return np.asarray(self._left([_columns(atom, *at) for atom in formula.atoms])[0])

        found = least_squares(
            left,
            np.ones(len(start)),
            method="lm" if len(self.target) >= len(start) else "trf",
            ftol=1e-2,
            max_nfev=12 * len(start),
        )
        miss = float(np.mean(found.fun**2))
        return Formula(formula.atoms, tuple((start * found.x).tolist()), miss)

    def _left(self, columns: Sequence[Array]) -> Array:
        """For each row of the columns, what least squares leaves of the target."""
        left, basis, defined = self.target, list[Array](), np.isfinite(sum(columns))
        for column in columns:
            # The denoised range of a positive state can dip below zero.
            unit = np.where(defined, column, 0.0) @ self.whitener
            for earlier in basis:
                unit = unit - earlier * np.sum(earlier * unit, axis=1, keepdims=True)
            size = np.linalg.norm(unit, axis=1, keepdims=True)
            basis.append(np.where((size > 0) & (size < np.inf), unit / size, 0.0))
            left = left - basis[-1] * np.sum(basis[-1] * left, axis=1, keepdims=True)
        return np.where(defined.mean(axis=1, keepdims=True) > 0.85, left, 1e9)


@lru_cache(maxsize=512)
def _table(atom: Atom, axis: bytes, is_flux: bool) -> tuple[Array, Array]:
    """The constants on offer, and the atom's values for each set. Many curves share an axis."""
    z = np.frombuffer(axis)
    offers = (atom if isinstance(atom, Form) else Z).offers(z)
    return offers, _columns(atom, z, offers, is_flux)


def _columns(atom: Atom, z: Array, constants: Array, is_flux: bool) -> Array:
    def g(at: Array) -> Array:
        return functions.values(atom.text, at, constants) if isinstance(atom, Form) else at**atom

    up, down = 1 + 1e-4, 1 - 1e-4
    return np.atleast_2d((up * g(up * z) - down * g(down * z)) / (up - down) if is_flux else g(z))


_WAVES: list[tuple[Atom, ...]] = [(Z.then(SIN), Z.then(COS)), (0, Z.then(SIN), Z.then(COS))]


def _sums(atoms: Sequence[Atom], powers: Sequence[int]) -> Iterator[tuple[Atom, ...]]:
    """Each atom alone, and beside each of the powers."""
    yield from ((atom,) for atom in atoms)
    yield from ((n, a) for n, a in product(powers, atoms) if isinstance(a, Form) or a > n)
