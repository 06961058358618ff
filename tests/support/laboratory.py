"""Experiments on a line whose ends are driven, by finite differences on a fine grid."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.language import parse
from hei.truth import Truth

LINE = Columns(("x",))
X = np.linspace(0, 1, 161)
H = X[1] - X[0]
XX = "D(D(u,x),x)"
LAWS = {
    "diffusion": f"C0()*{XX}",
    "loss": f"C0()*{XX}+C1()*u+C2()",
    "drift": f"C0()*{XX}+C1()*D(u,x)",
    "growth": f"C0()*{XX}+C1()*u+C2()*u^N2",
    "layers": "D(C0(x)*D(u,x),x)",
}
RECORDS = {
    # Sensors, frames, trials, and the diffusivity that suits them.
    "line": (65, 41, 2, 0.01),
    "probes": (7, 300, 1, 0.15),
    "four probes": (4, 300, 2, 0.15),
    "frames": (40, 5, 3, 0.01),
}


def waves(rng, count, slowest=1):
    """A smooth random function of z from 0 to 1, with a spread of about 1."""
    numbers = np.pi * rng.uniform(slowest, count, 8)
    phases, sizes = rng.uniform(0, 7, 8), rng.standard_normal(8)
    sizes /= np.sqrt(np.sum(sizes**2) / 2)
    return lambda z: np.cos(np.multiply.outer(z, numbers) + phases) @ sizes


def experiment(law, record, seed, forcing=0.0, hidden=0.0, length=1):
    """Clean trials and their truth. A `forcing`, or a `hidden` store, makes the law inexact."""
    rng = np.random.default_rng([seed, list(LAWS).index(law)])
    sensors, frames, count, usual = RECORDS[record]
    diffusivity = usual * rng.uniform(0.7, 1.4)
    pace = 8.0 if frames > 100 else 1.5
    rate, layers = pace * rng.uniform(0.7, 1.4), np.exp(0.4 * waves(rng, 2.5)(X))
    values = {
        "diffusion": [diffusivity],
        "loss": [diffusivity, -rate / 2, rate / 2 * rng.uniform(0.8, 1.2)],
        "drift": [diffusivity, rng.choice([-1, 1]) * rate / 10],
        "growth": [diffusivity, rate, -rate],
        "layers": [diffusivity * layers],
    }[law]
    conductivity = np.broadcast_to(values[0], X.shape)
    faces = (conductivity[1:] + conductivity[:-1]) / 2
    level, spread = (0.4, 0.15) if law == "growth" else (0.5, 0.5)
    times = np.linspace(0, length, frames * length)
    places = np.linspace(0.1, 0.9, sensors) if sensors > 20 else np.linspace(0.05, 0.65, sensors)

    def trial():
        start, ends = waves(rng, 8 if sensors > 20 else 2), [waves(rng, 2 * pace) for _ in "ab"]
        shapes, pulses = [waves(rng, 4)(X[1:-1]) for _ in "abc"], [waves(rng, 30) for _ in "abc"]

        def whole(t, inner):
            edges = [start(z) + end(t) - end(0.0) for z, end in zip((0.0, 1.0), ends, strict=True)]
            return np.r_[level + spread * edges[0] / 2, inner, level + spread * edges[1] / 2]

        def change(t, both):
            (inner, store), u = np.split(both, 2), whole(t, np.split(both, 2)[0])
            du = np.diff(faces * np.diff(u)) / H**2
            if law == "loss":
                du += values[1] * inner + values[2]
            elif law == "drift":
                du += values[1] * (u[2:] - u[:-2]) / (2 * H)
            elif law == "growth":
                du += rate * inner * (1 - inner)
            pushes = (shape * pulse(t) for shape, pulse in zip(shapes, pulses, strict=True))
            exchange = 2 * pace * (store - inner)
            du += hidden * exchange + (forcing * spread * pace * sum(pushes) if forcing else 0)
            return np.r_[du, -exchange]

        first = level + spread * start(X[1:-1]) / 2
        cells = np.eye(len(first))
        near = cells + np.eye(len(first), k=1) + np.eye(len(first), k=-1)
        solution = solve_ivp(
            change, (0, length), np.r_[first, np.full(len(first), level)], "BDF", times,
            rtol=1e-6, atol=1e-8, jac_sparsity=np.block([[near, cells], [cells, cells]]),
        )  # fmt: skip
        state = [whole(t, y[: len(first)]) for t, y in zip(times, solution.y.T, strict=True)]
        return Trial(LINE, times, (places,), CubicSpline(X, state, axis=1)(places))

    parsed = parse(f"D(u,t) = {LAWS[law]}", LINE, wide=True)
    true = [np.interp(places, X, v) if np.ndim(v) else np.array(v) for v in values]
    fields = {field.name: v for field, v in zip(parsed.fields, true, strict=True)}
    return [trial() for _ in range(count)], Truth(parsed, {"x": places}, fields)


def blurred(trials, cells):
    """As through a lens, with the edges that it would mix with the unseen cropped."""
    crop = slice(3 * round(cells), -3 * round(cells))
    return [
        replace(
            trial,
            axes=(trial.axes[0][crop],),
            state=ndimage.gaussian_filter1d(trial.state, cells, axis=1)[:, crop],
        )
        for trial in trials
    ]


def look_alikes(seed):
    """A noisy trial and its truth. The reagents start the same, so u v² is nearly v³."""
    x, t = np.linspace(0, 1, 101), np.linspace(0, 8, 101)
    diffusivity, rates = 0.003, np.array([-0.15, -0.25])

    def rate(_, state):
        u, v = both = state.reshape(2, -1)
        inside = diffusivity * np.diff(both, 2) / x[1] ** 2 + np.outer(rates, u * v**2)[:, 1:-1]
        return np.pad(inside, ((0, 0), (1, 1))).ravel()

    start = np.tile(np.exp(-15 * x), 2)
    clean = solve_ivp(rate, t[[0, -1]], start, t_eval=t, rtol=1e-7, atol=1e-9).y
    u, v = np.random.default_rng(seed).normal(clean, 0.008).reshape(2, len(x), -1)
    law = f"D(u,t) = C0()*{XX}+C1()*u*v^2; D(v,t) = C2()*D(D(v,x),x)+C3()*u*v^2"
    columns = replace(LINE, others=("v",))
    values = map(np.array, (diffusivity, rates[0], diffusivity, rates[1]))
    fields = {f"C{i}": value for i, value in enumerate(values)}
    trial = Trial(columns, t, (x,), u.T, others={"v": v.T})
    return trial, Truth(parse(law, columns, wide=True), {"x": x}, fields)
