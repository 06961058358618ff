"""A second simulator, for laws that no bundled case has: finite differences between real walls.

It shares nothing with `hei.simulate`. Its stencils are of second order, as many users' are.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.integrate import solve_ivp

GHOSTS = {"insulated": "edge", "held": "edge", "periodic": "wrap"}


class Grid:
    """Cell centres on the unit box, and the differences on them."""

    def __init__(self, cells, dimensions, walls, rng):
        self.h, self.walls, self.rng = 1 / cells, walls, rng
        self.shape = (cells,) * dimensions
        self.x = np.meshgrid(*[(np.arange(cells) + 0.5) / cells] * dimensions, indexing="ij")

    def random(self, length, rough=False):
        """A standard field: Gaussian-smooth, or with a Matérn-3/2 spectrum."""
        size = [n if self.walls == "periodic" else 2 * n for n in self.shape]
        waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, self.h) for n in size), indexing="ij")
        k2 = sum(k**2 for k in waves) * length**2
        gain = (3 + k2) ** (-(3 + len(size)) / 4) if rough else np.exp(-k2 / 4)
        z = np.fft.ifftn(gain * np.fft.fftn(self.rng.standard_normal(size))).real
        z = z[tuple(map(slice, self.shape))]
        return (z - z.mean()) / z.std()

    def faces(self, f, axis):
        """The values before and after each face, walls included."""
        padded = np.pad(f, [(int(a == axis),) * 2 for a in range(f.ndim)], GHOSTS[self.walls])
        return np.delete(padded, -1, axis), np.delete(padded, 0, axis)

    def d(self, f, axis=0):
        return np.diff(sum(self.faces(f, axis)), axis=axis) / (2 * self.h)

    def dd(self, f, axis=0, c=None):
        """∂(c ∂f)."""
        before, after = self.faces(f, axis)
        flux = (after - before) * (1 if c is None else sum(self.faces(c, axis)) / 2)
        return np.diff(flux, axis=axis) / self.h**2

    def lap(self, f, c=None):
        return sum(self.dd(f, axis, c) for axis in range(f.ndim))


@dataclass(frozen=True)
class Setup:
    law: str
    rate: Callable
    """Of the grid, the state and the fields."""
    fields: tuple
    """A number, or (arguments, mean, spread), or a function of the grid."""
    walls: str = "insulated"
    state: tuple = (0.0, 1.0)
    """The initial mean and spread."""
    points: tuple = (49, 49)
    frames: int = 41
    trials: int = 2
    length: float = 0.1
    refine: int = 3


def field(grid, recipe):
    if callable(recipe):
        return recipe(grid)
    if not isinstance(recipe, tuple):
        return np.float64(recipe)
    arguments, mean, spread = recipe
    z = grid.random(0.25, rough=True)
    z = z[tuple(slice(None) if name in arguments else slice(1) for name in "xy"[: z.ndim])]
    z = np.broadcast_to((z - z.mean()) / z.std(), grid.shape)
    return mean * np.exp(spread * z) if mean else spread * z


def simulate(setup, seed):
    """The times, the axis, each trial's clean state, and the fields on the observed points."""
    dimensions, refine = len(setup.points), setup.refine
    grid = Grid(setup.points[0] * refine, dimensions, setup.walls, np.random.default_rng(seed))
    fields = [field(grid, recipe) for recipe in setup.fields]
    seen = (slice(refine // 2, None, refine),) * dimensions
    times = np.linspace(0, 1, setup.frames)
    moving = np.ones(grid.shape)
    if setup.walls == "held":
        moving = ndimage.binary_erosion(moving)

    def rate(_, u):
        return (moving * setup.rate(grid, u.reshape(grid.shape), *fields)).ravel()

    how = {"method": "RK23"}
    if dimensions == 1:
        near = sum(np.roll(np.eye(len(moving)), shift, axis=0) for shift in range(-2, 3))
        how = {"method": "BDF", "jac_sparsity": near}
    states = []
    for _ in range(setup.trials):
        mean, spread = setup.state
        z = grid.random(setup.length)
        start = mean + spread * (2 * np.tanh(z / 2) if mean else z)
        solved = solve_ivp(rate, (0, 1), start.ravel(), t_eval=times, rtol=1e-6, atol=1e-7, **how)
        states.append(solved.y.T.reshape(-1, *grid.shape)[:, *seen])
    axis = grid.x[0][seen].reshape(setup.points[0], -1)[:, 0]
    return times, axis, states, [f[seen] if f.ndim else f for f in fields]
