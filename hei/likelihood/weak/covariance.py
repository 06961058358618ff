"""How the noise on a window's state reaches its weak residual."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import TypeAlias

import numpy as np

from hei.data.trial import Array
from hei.language.expand import Jet
from hei.likelihood.windows.window import Window
from hei.numerics.tensor import along, galerkin
from hei.numerics.triangular import inverse_factor

Slopes: TypeAlias = Mapping[tuple[int, Jet], Array]
"""∂F/∂u_γ at the nodes, by the equation and the derivative of a state."""

NEGLIGIBLE = 0.04
"""Changes of the linearised law in time that are smaller than this share are not weighed."""
NEGLIGIBLE_IF_LONG = 0.004
"""More than three tests in time can follow a moving front, and then small changes matter."""
JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Covariance:
    """S = B Σ Bᵀ, where B = Σᵣ timeᵣ ⊗ spaceᵣ takes the states' modes to the residual.

    The rows of a matrix in space run over the equations, and its columns over the states.
    """

    time: Array
    space: Array
    modes: tuple[int, ...]
    """How many along each position. The very finest of a rich record are left out."""
    whitener: Array
    """W, lower triangular, with W S Wᵀ = I."""
    orders: tuple[int, ...]
    """Of each equation in time."""
    variances: Sequence[Sequence[Array]] = ((),)
    """Σ, as a sum of products of a matrix in time and one in space. () is the identity."""

    def noise(self, white: Array) -> Array:
        """Σ Bᵀ S⁻¹ r, the likeliest noise on the modes behind the residual W⁻¹ `white`."""
        multipliers = (white @ self.whitener).reshape(self.time.shape[1], -1)
        pieces = zip(self.time, self.space, strict=True)
        total = np.sum([time.T @ multipliers @ space for time, space in pieces], axis=0)
        total = np.sum([along(total, product) for product in self.variances], axis=0)
        return np.asarray(total.reshape(len(total), -1, *self.modes).swapaxes(0, 1))

    def of_state(self, state: int) -> "Covariance":
        """With only the part of B that one state's modes go through."""
        size = prod(self.modes)
        return replace(self, space=self.space[:, :, state * size : (state + 1) * size])


def covariance(window: Window, slopes: Slopes, orders: tuple[int, ...]) -> Covariance:
    frame, states = window.frame, window.columns.states
    pairs = zip(frame.bases[1:], frame.tests[1:], strict=True)
    # Far finer modes still reach the tests through a third or fourth derivative.
    modes = tuple(min(basis.count, 4 * len(tests)) for basis, tests in pairs)

    def in_space(weights: Slopes) -> Array:
        blocks: dict[tuple[int, int], list[tuple[Array, list[Array]]]] = {}
        for (row, jet), weight in weights.items():
            column, sampled = states.index(jet.column), frame.sampled((0, *jet.orders))[1:]
            bases = [matrix[:, :count] for matrix, count in zip(sampled, modes, strict=True)]
            weight = weight * (window.sigmas[column] / window.sigmas[row])
            blocks.setdefault((row, column), []).append((weight, bases))
        done = {key: window.kept(galerkin(frame.tests[1:], terms)) for key, terms in blocks.items()}
        if len(states) == 1:
            return done[0, 0]
        empty, every = np.zeros(next(iter(done.values())).shape), range(len(states))
        return np.block([[done.get((row, column), empty) for column in every] for row in every])

    # B = T(∂ₜⁿ − Σ_γ slope_γ ∂^γ), with each slope a short sum of history × weight.
    times, spaces = [], []
    one, underived = np.ones((1, *frame.shape[1:])), (0,) * len(modes)
    for order in sorted(set(orders)):
        rows = [row for row in range(len(states)) if orders[row] == order]
        spaces.append(in_space({(row, Jet(states[row], underived)): one for row in rows}))
        times.append(frame.tests[0] @ frame.sampled((order,))[0])
    for order in sorted({jet.time for _, jet in slopes}):
        own = {(row, jet): slope for (row, jet), slope in slopes.items() if jet.time == order}
        if len(histories := _histories(window, own, orders)):
            spaces.append(in_space({k: np.tensordot(histories, s, 1) for k, s in own.items()}))
            times += [-frame.tests[0] * h @ frame.sampled((order,))[0] for h in histories]
    time, space, variances = np.array(times), np.concatenate(spaces), _variances(window, modes)
    return Covariance(time, space, modes, _whitener(time, space, variances), orders, variances)


def _whitener(time: Array, space: Array, variances: Sequence[Sequence[Array]]) -> Array:
    if len(time) == 1 and not variances[0]:  # As when nothing changes: S is a Kronecker product.
        grams = (each[0] @ each[0].T for each in (time, space))
        factors = (inverse_factor(gram + JITTER * np.diag(np.diag(gram))) for gram in grams)
        return np.asarray(np.kron(*factors), float)
    return inverse_factor(reduce(np.add, (_lower_half(time, space, each) for each in variances)))


def _variances(window: Window, modes: Sequence[int]) -> list[list[Array]]:
    """Each state's products, on its own block in space."""
    each = [channel.flaws.variances(modes) for channel in window.channels]
    if not any(each):
        return [[]]
    plain = [[np.eye(window.frame.bases[0].count), np.eye(prod(modes))]]
    return [
        [in_time, np.asarray(np.kron(np.diag(block), in_space))]
        for block, own in zip(np.eye(len(each)), each, strict=True)
        for in_time, in_space in own or plain
    ]


def _lower_half(time: Array, space: Array, variances: Sequence[Array]) -> Array:
    """Of Σᵣₛ (timeᵣ Σₜ timeₛᵀ) ⊗ (spaceᵣ Σₓ spaceₛᵀ)."""
    (rank, n, _), m = time.shape, space.shape[1]
    stacked = space.reshape(rank * m, -1)
    gram = (along(stacked, variances[1:]) @ stacked.T).reshape(rank, m, rank, m)
    gram = gram.transpose(0, 2, 1, 3).copy()
    rows, columns = np.tril_indices(n)
    mixing = np.einsum("rka,ska->krs", along(time, variances[:1])[:, rows], time[:, columns])
    matrix = np.zeros((n * m, n * m))
    matrix.reshape(n, m, n, m)[rows, :, columns] = np.tensordot(mixing, gram, 2)
    matrix[np.diag_indices(n * m)] *= 1 + JITTER
    return matrix


def _histories(window: Window, slopes: Slopes, orders: Sequence[int]) -> Array:
    """The few orthonormal functions of time that the slopes follow: one, for a linear law."""
    frame, states = window.frame, window.columns.states
    pairs = zip(frame.tests[1:], frame.bases[1:], strict=True)
    waves = np.array([np.pi * len(tests) / basis.length for tests, basis in pairs])
    slowest = np.pi / frame.bases[0].length
    moments = np.zeros((frame.shape[0],) * 2)
    for (row, jet), slope in slopes.items():
        # As rates, for the finest wave that the tests see.
        size = np.prod(waves**jet.orders) * slowest ** (1 + jet.time - orders[row])
        size *= window.sigmas[states.index(jet.column)] / window.sigmas[row]
        rates = size * slope.reshape(len(slope), -1)
        moments += rates @ rates.T / rates.size
    energies, histories = np.linalg.eigh(moments)
    whole = energies.sum() + slowest**2
    exacting = any(channel.flaws.histories for channel in window.channels)
    share = NEGLIGIBLE_IF_LONG if exacting or len(frame.tests[0]) > 3 else NEGLIGIBLE
    return np.asarray(histories.T[energies > min(share**2 * whole, energies[-1] / 2)])
