"""Draw the README's picture from a run of a simulated case with two-dimensional fields.

harness run advection --out RUN && python docs/images/draw.py RUN docs/images/advection.png
"""

import sys

from matplotlib.figure import Figure

from harness.record import Run
from hei.audit.judge import judge
from hei.display.panels import shared_scale
from hei.display.sheet import INK, drawing
from hei.language.notation import latex


def draw(run: Run) -> Figure:
    assert run.audit and run.truth
    comparisons = judge(run.audit, run.truth, run.setup.paper.trim).fields
    figure = Figure(figsize=(12, 3.7), layout="constrained")
    heading, body = figure.subfigures(2, height_ratios=[1, 2.9])
    typeset = {"parse_math": True, "math_fontfamily": "cm", "ha": "center"}
    heading.text(0.5, 0.55, f"${latex(run.audit.law)}$", size=24, **typeset)
    source = f"discovered from {len(run.trials)} recordings with {run.setup.noise:.0%} noise"
    source += "; errors are relative, over the interior"
    heading.text(0.5, 0.17, source, size=12, color=INK, alpha=0.75, ha="center")
    pairs = body.subfigures(1, len(comparisons), wspace=0.06)
    for pair, field, comparison in zip(pairs, run.audit.fields, comparisons, strict=True):
        scale, both = shared_scale(field.values, comparison.truth), pair.subplots(1, 2)
        titles = (f"$C_{field.name[1:]}$ fitted, error {comparison.relative_error:.0%}", "truth")
        for axes, values, title in zip(both, (field.values, comparison.truth), titles, strict=True):
            image = axes.imshow(
                values.T, origin="lower", cmap=scale.colours, vmin=scale.low, vmax=scale.high
            )
            axes.set(xticks=[], yticks=[])
            axes.set_title(title, size=12, **typeset)
        bar = pair.colorbar(image, ax=both, location="bottom", aspect=40, extend=scale.beyond)
        bar.ax.locator_params(nbins=5)
        bar.ax.tick_params(labelsize=10)
    return figure


if __name__ == "__main__":
    folder, picture = sys.argv[1:]
    with drawing():
        draw(Run(folder)).savefig(picture, dpi=150)
