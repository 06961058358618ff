"""A result as a notebook shows it."""

from collections.abc import Mapping, Sequence
from html import escape

from hei.display.advice import grounds
from hei.display.constants import coefficient_rows, headline_law
from hei.display.instrument import instrument_sentences
from hei.display.mathml import mathml
from hei.display.verdict import UNCLAIMED, finding
from hei.evaluation import Audit

_COLOURS = {"adequate": "#1d8a4e", "approximate": "#c98a06", "none": "#c9362b"}
_GREY = "#7b8594"


def card(audit: Audit, units: Mapping[str, str], remarks: Sequence[str]) -> str:
    found = finding(audit)
    values = "<br>".join(
        escape(f"{name}: {words}") for name, words in coefficient_rows(audit, units)
    )
    facts = [*grounds(audit), *instrument_sentences(audit, units), *remarks]
    items = "".join(f"<li>{escape(fact)}</li>" for fact in facts)
    # The classes keep a notebook's MathJax away from dollar signs in the text of a data file.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" '
        f'style="border-left:4px solid {_COLOURS.get(found.tone, _GREY)};padding:0.2em 1em">'
        + f"<p>{UNCLAIMED}:</p>"
        * found.disowns
        + f'<p style="font-size:1.5em">{mathml(headline_law(audit))}</p><p>{values}</p>'
        f"<p><b>{escape(found.graded)}</b></p><ul>{items}</ul></div>"
    )
