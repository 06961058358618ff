"""How sure each term is, in the field's words."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hei.data.trial import Array
from hei.display.numbers import number
from hei.display.verdict import finding
from hei.evaluation import Audit, FieldEstimate, Term
from hei.language.expand import FieldPart, Jet, any_expansions, evaluate_all, partial
from hei.language.tree import Equation

WORTH_NAMING = 0.1
"""A term that is left out is named from this probability, or this share of the law's largest."""
_MOST_NAMED = 3
_SLIGHT = 0.03
"""Of the signal. By chance, some slight term or other is a little likely in most records."""
_SURENESS = ((0.99, "certain"), (0.9, "very probable"), (0.5, "probable"), (0.0, "doubtful"))


def terms(audit: Audit) -> list[Term]:
    """With the unknowns and the hidden states as the user calls them."""
    told = audit.law.told
    return [replace(each, state=told(each.state), term=told(each.term)) for each in audit.terms]


def kind_of(term: Term, audit: Audit) -> str:
    """What the field calls the term. Empty if it has no usual name."""
    law = audit.law
    equation = next((e for e in law.equations if law.called(e.state) == term.state), None)
    if equation is None:
        return ""
    u, x = re.escape(term.state), f"(?:{'|'.join(law.columns.positions)})"
    store = "|".join(map(law.called, law.hidden)) or r"H\d"
    spreading = (
        rf"lap\({u}\)|div\(.*grad\({u}\)\)|\(.*\b{u}_{x}\)_{x}(/[\w^]+)?|{u}_(?P<x>{x})_?(?P=x)"
    )
    when = " in time" * (f"C({law.columns.time})" in term.term)
    varying = f" that varies{when}" * ("C(" in term.term)
    slope = _slope(audit, equation) if term.in_law else 0.0
    kinds = {"1": "a constant source"}
    if equation.order == 2:
        kinds |= {
            spreading: "wave propagation",
            rf"{u}_{law.columns.time}": "damping" * (slope < 0),
        }
    elif equation.state in law.columns.states:
        kinds |= {
            rf"\({u}\*{u}_{x}\)_{x}|div\({u}\*grad\({u}\)\)": "nonlinear diffusion",
            rf"(C\([\w,]+\)\*)?({spreading})": f"diffusion{varying}",
            rf"(C\([\w,]+\)\*)?{u}_{x}": f"a drift{varying}",
            rf"{u}\*{u}_{x}": "nonlinear advection",
            rf"{u}_({x})_?\1_?\1": "dispersion",
            rf"{u}_({x})(_?\1){{3}}": "hyperdiffusion",
            rf"{u}\^2": "a quadratic reaction",
            rf"{u}\^3": "a cubic reaction",
            rf"({store}) - {u}|{u} - ({store})": "a hidden store",
        }
        level = "|".join([r"[\d.]+", *(law.called(f.name) for f in law.fields), r"C\d+"])
        net = "a loss" if slope < 0 else "growth" if slope > 0 else "a loss or growth"
        kinds[rf"{u}|{u} - ({level})|({level}) - {u}"] = net
    kind = next((kind for form, kind in kinds.items() if re.fullmatch(form, term.term)), "")
    # The law has it with a stated coefficient.
    twins = (t for t in terms(audit) if t.in_law and (t.state, t.term) == (term.state, term.term))
    if not term.in_law and (twin := next(twins, None)):
        return f"a correction to the given {kind_of(twin, audit).removeprefix('a ') or 'term'}"
    return kind


def _slope(audit: Audit, equation: Equation) -> float:
    """How the right side changes with a uniform state; or, in second order, with its rate.

    A term's interval cannot say, since `- k*u` and `+ k*u` have the same term. It is zero if one
    standard deviation of some unknown would change its sign.
    """
    law, level = audit.law, (0,) * len(audit.law.columns.positions)
    rhs = next(each.rhs for each in any_expansions(law) if each.left.column == equation.state)
    jets = [Jet(name, level, equation.order - 1) for name in (equation.state, *law.hidden)]

    slopes = [partial(rhs, jet) for jet in jets]

    def slope(values: Mapping[int, Array]) -> float:
        def mean(part: FieldPart) -> float:
            is_derived = any(part.orders) or any(order for _, order in part.beyond)
            value = values.get(part.index, audit.fields[part.index].values)
            return 0.0 if is_derived else float(np.mean(value))

        return float(sum(evaluate_all(slopes, lambda leaf: float(not isinstance(leaf, Jet)), mean)))

    with np.errstate(all="ignore"):
        ends = [
            slope({at: (field.values + end) / 2})
            for at, field in enumerate(audit.fields)
            for end in field.band or ()
        ]
    return 0.0 if min(ends, default=0) < 0 < max(ends, default=0) else slope({})


def label(term: Term, audit: Audit) -> str:
    kind, law = kind_of(term, audit), audit.law
    text = term.term + f" in {term.state}_{law.columns.time}" * (
        term.state != law.columns.state or bool(law.columns.others)
    )
    return f"{kind} ({text})" if kind and text != "1" else kind or text


def role(field: FieldEstimate, audit: Audit) -> str:
    """What the field calls the term that an unknown multiplies, such as "loss"."""
    band = field.band and tuple(float(np.mean(end)) for end in field.band)
    own = (t for t in terms(audit) if t.in_law and band and t.band == band)
    return next((kind_of(term, audit).removeprefix("a ") for term in own), "")


def probability(value: float) -> str:
    """Never rounded to certainty."""
    if not math.isfinite(value):
        return "not known"
    return "< 0.01" if value < 0.01 else "> 0.99" if value > 0.99 else f"{value:.2f}"


def share(value: float) -> str:
    """A bound, so it is rounded up."""
    if not value < 1:
        return "all"
    scale = 1000 if value < 0.01 else 100
    return f"{number(max(math.ceil(scale * value - 1e-9), 1) * 100 / scale)}%"


def doubts(audit: Audit) -> list[str]:
    """Sentences on the law's terms that may be false, and on those that it may lack."""
    weak = [t for t in _own(terms(audit)) if t.probability < 1 - WORTH_NAMING]
    lacking = _said("The law may lack", _likely(audit), audit)
    return [*_said("The data do not establish", weak, audit), *lacking]


def _own(found: list[Term]) -> list[Term]:
    """Those in the law. A constant beside a loss only says to which level that runs."""
    losses = {t.state for t in found if t.in_law and t.term == t.state}
    return [t for t in found if t.in_law and not (t.term == "1" and t.state in losses)]


def _said(start: str, found: list[Term], audit: Audit) -> list[str]:
    named = (
        f"{kind_of(t, audit) or t.term} (probability {probability(t.probability)})" for t in found
    )
    return [f"{start} {', or '.join(named)}."] if found else []


def _likely(audit: Audit) -> list[Term]:
    """The terms that are left out and worth naming."""
    likely = [t for t in terms(audit) if not t.in_law and t.probability >= WORTH_NAMING]
    named = (t for t in likely if t.share > _SLIGHT or t.probability > 1 - WORTH_NAMING)
    return sorted(named, key=lambda t: -t.probability)[:_MOST_NAMED]


def terms_sentences(audit: Audit) -> list[str]:
    """How sure each term of the law is, which it may lack, and how large any other could be."""
    found = terms(audit) if finding(audit).grade != "none" else []  # Sure only among wrong laws.
    own, likely, sentences = _own(found), _likely(audit) if found else [], []
    if own:
        words = (next((w for p, w in _SURENESS if t.probability >= p), "not known") for t in own)
        phrases = (f"{label(term, audit)}, {word}" for term, word in zip(own, words, strict=True))
        sentences.append(f"Terms: {'; '.join(phrases)}.")
    sentences += _said("The law may lack", likely, audit)
    if rest := [t for t in found if not t.in_law and t not in likely]:
        widest = max(rest, key=lambda each: each.share if each.share < 1 else 1)
        most = f"{share(widest.share)} of the signal"
        bound = f"it could carry {most}" if widest.share < 1 else "the data cannot bound it"
        is_slight = widest.share < WORTH_NAMING * max((t.share for t in own), default=1)
        sentences.append(
            f"No other term that was weighed carries more than {most}."
            if is_slight
            else f"There is no sign of {label(widest, audit)}, but {bound}."
        )
    return sentences
