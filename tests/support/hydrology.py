"""Pumping tests and tracer columns, read by hand. Each is the inverse of its Laplace transform."""

import numpy as np
import pandas as pd
from scipy.special import kv

from hei.description import Description, read_described
from hei.language import parse
from hei.readers import ReadOptions
from hei.truth import Truth

LAWS = {
    "aquifer": "u_t = C0*lap(u) + C1*Q",
    "leaky": "u_t = C0*lap(u) + C1*Q + C2*u",
    "uneven": "u_t = C0*lap(u) + C1*Q + C2*u",
    "column": "u_t = C0*u_xx + C1*u_x",
    "stagnant": "u_t = C0*u_xx + C1*u_x + C2*(H0 - u); H0_t = C3*(u - H0)",
    "tight": "u_t = C0*lap(u) + C1*Q + C2*u",
}
ENDLESS = {"extent": {"x": [0, np.inf]}, "start": 0}


def field_test(name, seed):
    rng = np.random.default_rng([seed, [*LAWS].index(name)])
    rows, stated, values = (_column if "u_x" in LAWS[name] else _wells)(name, rng)
    table = pd.DataFrame(np.vstack(rows), columns=["t", "x", "u"])
    [trial] = read_described(table, ReadOptions(), Description.of(ENDLESS | stated), None).trials
    law = parse(LAWS[name], trial.columns, wide=True, geometry=trial.experiment.geometry)
    return trial, Truth(law, {}, {f"C{n}": np.array(value) for n, value in enumerate(values)})


def _wells(name, rng):
    """Two to four wells. In an uneven aquifer, each acts as if a tenth nearer or further.

    A tight one leaks so little that only the last readings show it.
    """
    storage, transmissivity = 1e-3 * rng.lognormal(), 500 * rng.lognormal(0, 0.5)
    radii = np.round(20 * 2.0 ** np.arange(rng.integers(2, 5)))
    end = 100 * radii[-1] ** 2 * storage / transmissivity
    leak, rows = {"aquifer": 0, "tight": 0.15}.get(name, 1) * rng.uniform(2, 6) / end, []
    for radius in radii:
        times = end * np.geomspace(1e-3, 1, 22) * rng.uniform(0.9, 1.1, 22)
        reach = radius * rng.lognormal(0, 0.1 * (name == "uneven"))
        # Talbot's contour.
        angles = (np.arange(24) + 0.5) * np.pi / 24
        s = 9.6 / times[:, None] * angles * (1 / np.tan(angles) + 1j)
        ds = 9.6 / times[:, None] * (1 / np.tan(angles) - angles / np.sin(angles) ** 2 + 1j)
        well = kv(0, reach * np.sqrt((s + leak) * storage / transmissivity)) / s
        heads = -np.mean(well * np.exp(s * times[:, None]) * ds, axis=1).imag
        heads = (heads + rng.normal(0, 0.015, 22)) * 800 / (2 * np.pi * transmissivity)
        rows.append(np.column_stack([times, 0 * times + radius, heads]))
    stated = {"geometry": "cylindrical", "inputs": {"Q": [{"at": {"x": 0}, "value": -800}]}}
    return rows, stated, [transmissivity / storage, 1 / storage, *[-leak] * bool(leak)]


def _column(name, rng):
    """A pulse through a column of length 1, at Péclet numbers of 20 to 1,000, or to 200."""
    has_store, speed = name == "stagnant", rng.lognormal(0, 0.3)
    dispersion = speed / np.exp(rng.uniform(np.log(20), np.log(200 if has_store else 1000)))
    exchange, capacity = has_store * speed * rng.uniform(0.5, 2), rng.uniform(0.3, 1)
    filling, pulse, rows = exchange / capacity, 1.5 / speed, []
    # The Bromwich line.
    step = np.pi * speed / 12
    s = speed / 2 + 1j * step * (np.arange(3000) + 0.5)
    rate = s + exchange * s / (s + filling)
    for place in [1.0] if rng.random() < 0.5 else [0.4, 0.7, 1.0]:
        width = np.sqrt(2 * dispersion * place / speed**3) + has_store * 0.15 / speed
        front = place / speed + width * np.linspace(-3, 5, 20)
        times = np.unique(np.r_[front[front > 0], pulse + front])
        decay = np.exp(place * (speed - np.sqrt(speed**2 + 4 * dispersion * rate)) / 2 / dispersion)
        signal = decay * -np.expm1(-s * pulse) / s * np.exp(s * times[:, None])
        readings = signal.real.sum(axis=1) * step / np.pi + rng.normal(0, 0.005, len(times))
        rows.append(np.column_stack([times, 0 * times + place, readings]))
    stated = {
        "boundary": {"x-min": {"value": "inlet"}},
        "inputs": {"inlet": [{"value": 1, "until": pulse}]},
    }
    return rows, stated, [dispersion, -speed, *[exchange, filling] * has_store]
