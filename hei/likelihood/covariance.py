"""How the noise on a window's state reaches its weak residual."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hei.data.trial import Array
from hei.likelihood.window import Frame, Window
from hei.numerics.tensor import along, galerkin
from hei.numerics.triangular import inverse_factor

Slopes: TypeAlias = Mapping[tuple[int, ...], Array]
"""∂F/∂u_γ at the nodes, by the orders γ of the state's derivative."""

NEGLIGIBLE = 0.04
"""Changes of the linearised law in time that are smaller than this share are not weighed."""
NEGLIGIBLE_IF_LONG = 0.004
"""More than three tests in time can follow a moving front, and then small changes matter."""


@dataclass(frozen=True, eq=False)
class Covariance:
    """S = B Σ Bᵀ, where B = Σᵣ timeᵣ ⊗ spaceᵣ takes the state's modes to the residual."""

    time: Array
    space: Array
    modes: tuple[int, ...]
    """How many along each position. The very finest of a rich record are left out."""
    whitener: Array
    """W, lower triangular, with W S Wᵀ = I."""
    variances: Sequence[Array] = ()
    """Σ, as a matrix in time and one in space. With none, it is the identity."""

    def noise(self, white: Array) -> Array:
        """Σ Bᵀ S⁻¹ r, the likeliest noise on the modes behind the residual W⁻¹ `white`."""
        multipliers = (white @ self.whitener).reshape(self.time.shape[1], -1)
        pieces = zip(self.time, self.space, strict=True)
        total = np.sum([time.T @ multipliers @ space for time, space in pieces], axis=0)
        return along(total, self.variances).reshape(-1, *self.modes)


def covariance(window: Window, slopes: Slopes) -> Covariance:
    frame = window.frame
    pairs = zip(frame.bases[1:], frame.tests[1:], strict=True)
    # Far finer modes still reach the tests through a third or fourth derivative.
    modes = tuple(min(basis.count, 4 * len(tests)) for basis, tests in pairs)

    def in_space(weights: Slopes) -> Array:
        terms = []
        for orders, weight in weights.items():
            sampled = frame.sampled((0, *orders))[1:]
            terms.append((weight, [m[:, :n] for m, n in zip(sampled, modes, strict=True)]))
        return window.kept(galerkin(frame.tests[1:], terms))

    # B = T(∂ₜ − Σ_γ slope_γ ∂^γ), with each slope a short sum of history × weight.
    space = in_space({(0,) * len(modes): np.ones((1, *frame.shape[1:]))})
    histories = _histories(frame, slopes, exacting=bool(window.flaws.histories))
    if len(histories):
        weights = {orders: np.tensordot(histories, s, 1) for orders, s in slopes.items()}
        space = np.concatenate([space, in_space(weights)])
    (state,), (rate,) = frame.sampled((0,)), frame.sampled((1,))
    time = np.array([frame.tests[0] @ rate, *(-frame.tests[0] * h @ state for h in histories)])
    variances = window.flaws.variances(modes)
    whitener = inverse_factor(_lower_half(time, space, variances))
    return Covariance(time, space, modes, whitener, variances)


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
    matrix[np.diag_indices(n * m)] *= 1 + 1e-10
    return matrix


def _histories(frame: Frame, slopes: Slopes, exacting: bool) -> Array:
    """The few orthonormal functions of time that the slopes follow: one, for a linear law."""
    pairs = zip(frame.tests[1:], frame.bases[1:], strict=True)
    waves = np.array([np.pi * len(tests) / basis.length for tests, basis in pairs])
    moments = np.zeros((frame.shape[0],) * 2)
    for orders, slope in slopes.items():
        # As rates, for the finest wave that the tests see.
        rates = np.prod(waves**orders) * slope.reshape(len(slope), -1)
        moments += rates @ rates.T / rates.size
    energies, histories = np.linalg.eigh(moments)
    whole = energies.sum() + (np.pi / frame.bases[0].length) ** 2
    share = NEGLIGIBLE_IF_LONG if exacting or len(frame.tests[0]) > 3 else NEGLIGIBLE
    return np.asarray(histories.T[energies > min(share**2 * whole, energies[-1] / 2)])
