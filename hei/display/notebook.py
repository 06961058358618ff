"""A result as a notebook shows it."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from hei.display.constants import constant_lines, with_constants
from hei.display.mathml import mathml
from hei.display.verdict import finding
from hei.evaluation import Audit

_COLOURS = {"adequate": "#1d8a4e", "untested": "#7b8594", "inadequate": "#c9362b"}


def card(audit: Audit, notes: Sequence[str], warnings: Sequence[str], folder: Path | None) -> str:
    found = finding(audit)
    facts = [
        *found.reasons,
        *constant_lines(audit),
        *(f"Warning: {warning}" for warning in warnings),
        *notes,
        *([f"The run and its report are in {folder}"] if folder else []),
    ]
    items = "".join(f"<li>{escape(fact)}</li>" for fact in facts)
    # The classes keep a notebook's MathJax away from dollar signs in the text of a data file.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" '
        f'style="border-left:4px solid {_COLOURS[found.kind]};padding:0.2em 1em">'
        f'<p style="font-size:1.5em">{mathml(with_constants(audit))}</p>'
        f"<p><b>{escape(found.headline)}</b></p><ul>{items}</ul></div>"
    )
