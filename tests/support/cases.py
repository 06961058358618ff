"""Small laws and systems."""

from hei.data.columns import Columns
from hei.language import parse
from hei.simulate import System


def law(rhs, positions="xy", inputs=()):
    return parse(f"D(u,t) = {rhs}", Columns(tuple(positions), inputs=inputs), wide=True)


def system(rhs, fields=None, positions="x", points=25, frames=11, stop=1.0, **more):
    grid = {"t": {"points": frames, "stop": stop}} | {x: {"points": points} for x in positions}
    return System.model_validate(
        {"law": f"D(u,t) = {rhs}", "fields": fields or {}, "grid": grid, **more}
    )


def log_normal(median, spread=0.35):
    return {"kind": "log-normal", "median": median, "spread": spread}
