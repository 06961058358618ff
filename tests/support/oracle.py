"""The paper's equations as a textbook would code them: SymPy, SciPy's filter, dense matrices.

It shares only the parser and the split in time with the product. It is slow on purpose, and it
wants trials on one grid whose axes are long enough for the window.
"""

from functools import cache
from itertools import permutations, product
from math import comb, prod

import numpy as np
import sympy
from scipy.signal import savgol_filter
from scipy.special import eval_hermitenorm

from hei.data.split import intervals
from hei.language.notation import to_sympy


class Oracle:
    def __init__(self, trials, settings):
        self.settings = settings
        self.splits = [intervals(len(trial.times)) for trial in trials]
        self.seen, self.sealed = [], []
        for trial, split in zip(trials, self.splits, strict=True):
            context = max(settings.window, len(split.final))
            self.seen.append(Recording(trial.frames(slice(split.final.start)), settings))
            self.sealed.append(Recording(trial.frames(slice(-context, None)), settings))

    def search_error(self, law):
        fits = [self.fit(law, r, split.dev.stop) for r, split in enumerate(self.splits)]
        return self.transfer(law, fits, self.seen, [split.score for split in self.splits])

    def sealed_error(self, law):
        fits = [self.fit(law, r, split.score.stop) for r, split in enumerate(self.splits)]
        finals = [range(-len(split.final), 0) for split in self.splits]
        return self.transfer(law, fits, self.sealed, finals)

    def fit(self, law, r, stop):
        """Choose the width on the dev interval, then refit on the frames from 1 to `stop`."""
        source, split = self.seen[r], self.splits[r]
        width = min(
            self.settings.widths,
            key=lambda w: source.error(law, split.dev, w, source.fit(law, split.fit, w)),
        )
        return width, source.fit(law, range(1, stop), width)

    @staticmethod
    def transfer(law, fits, targets, frames):
        pairs = permutations(range(len(fits)), 2)
        return np.mean([targets[s].error(law, frames[s], *fits[r]) for r, s in pairs])


class Recording:
    def __init__(self, trial, settings):
        self.trial, self.settings = trial, settings
        self.kept = [slice(settings.trim, len(axis) - settings.trim) for axis in trial.axes]
        self.axes = [axis[kept] for axis, kept in zip(trial.axes, self.kept, strict=True)]
        self.column = cache(self._column)

    def _column(self, name, orders):
        """A column's derivative, with orders for (time, *positions), on the trimmed grid."""
        trial, names = self.trial, (self.trial.columns.time, *self.trial.columns.positions)
        if name in names:
            return np.meshgrid(trial.times, *self.axes, indexing="ij")[names.index(name)]
        values = np.broadcast_to(trial.inputs.get(name, trial.state), trial.state.shape)
        for axis, (points, order) in enumerate(
            zip((trial.times, *trial.axes), orders, strict=True)
        ):
            degree, step = max(self.settings.degree, order), points[1] - points[0]
            values = savgol_filter(values, self.settings.window, degree, order, step, axis=axis)
        return values[(slice(None), *self.kept)]

    def design(self, law, frames, width):
        """The samples-by-anchors matrix B, the field-free part, and u_t."""
        atoms, parts, formulas = compiled(law)
        values = [self.column(*atom)[frames].ravel() for atom in atoms]
        rate = self.column(law.columns.state, (1,) + (0,) * len(self.axes))[frames].ravel()
        free, *multipliers = (np.broadcast_to(each, rate.shape) for each in formulas(*values))
        blocks = [np.zeros((len(rate), 0))]
        for field in law.fields:
            block = np.zeros((len(rate), self.settings.anchors ** len(field.arguments)))
            for (name, orders), multiplier in zip(parts, multipliers, strict=True):
                if name == field.name:
                    kappa = self.kernel(field, width, orders[1:])
                    block += multiplier[:, None] * np.tile(kappa, (len(frames), 1))
            blocks.append(block)
        return np.hstack(blocks), free, rate

    def kernel(self, field, width, orders):
        """∂ᵒʳᵈᵉʳˢ κ at every point of the grid, by differentiating g = κ Σg."""
        own = [self.trial.columns.positions.index(name) for name in field.arguments]
        mesh = [each.ravel() for each in np.meshgrid(*self.axes, indexing="ij")]
        levels = np.linspace(0, 1, self.settings.anchors)
        anchors = np.array(list(product(*(np.quantile(self.axes[i], levels) for i in own))))

        @cache
        def gaussian(gamma):
            g = np.ones((len(mesh[0]), len(anchors)))
            for k, i in enumerate(own):
                length = width * np.ptp(self.axes[i])
                z = (mesh[i][:, None] - anchors[:, k]) / length
                slope = eval_hermitenorm(gamma[k], z) / (-length) ** gamma[k] if gamma[k] else 1
                g *= slope * np.exp(-(z**2) / 2)
            return g

        @cache
        def kappa(gamma):
            rest = gaussian(gamma)
            for beta in list(product(*(range(n + 1) for n in gamma)))[:-1]:
                total = gaussian(tuple(np.subtract(gamma, beta))).sum(axis=1, keepdims=True)
                rest = rest - prod(map(comb, gamma, beta)) * kappa(beta) * total
            return rest / gaussian((0,) * len(own)).sum(axis=1, keepdims=True)

        return kappa(tuple(orders[i] for i in own))

    def fit(self, law, frames, width):
        design, free, rate = self.design(law, frames, width)
        s = np.sqrt(np.mean(design**2, axis=0))
        s[s == 0] = 1
        design /= s
        gram = design.T @ design / len(rate) + self.settings.ridge * np.eye(len(s))
        return np.linalg.solve(gram, design.T @ (rate - free) / len(rate)) / s

    def error(self, law, frames, width, alpha):
        design, free, rate = self.design(law, frames, width)
        floor = 1e-12 * max(1, rate @ rate)
        return np.sum((rate - free - design @ alpha) ** 2) / (len(rate) * rate.var() + floor)


@cache
def compiled(law):
    """The law's atoms and field parts as (name, orders), and a function of the atoms that gives
    the field-free part and each part's multiplier."""
    coordinates = [sympy.Symbol(name) for name in (law.columns.time, *law.columns.positions)]
    rhs = to_sympy(law).rhs.doit()
    keys = {symbol: (symbol.name, (0,) * len(coordinates)) for symbol in rhs.free_symbols}
    for term in rhs.atoms(sympy.Derivative, sympy.core.function.AppliedUndef):
        derived = isinstance(term, sympy.Derivative)
        orders = tuple(term.variables.count(each) if derived else 0 for each in coordinates)
        keys[term] = ((term.expr if derived else term).name, orders)
    symbols = {key: sympy.Dummy() for key in sorted(keys.values())}
    rhs = rhs.xreplace({term: symbols[key] for term, key in keys.items()})
    parts = [key for key in symbols if key[0] in {field.name for field in law.fields}]
    atoms = [key for key in symbols if key not in parts]
    free = rhs.xreplace({symbols[part]: 0 for part in parts})
    formulas = [free, *(rhs.diff(symbols[part]) for part in parts)]
    return atoms, parts, sympy.lambdify([symbols[atom] for atom in atoms], formulas, "numpy")
