"""The table of values for a paper: as rows for a spreadsheet, and as LaTeX."""

import re
from collections.abc import Mapping

import numpy as np

from hei.display.advice import reservations
from hei.display.constants import (
    Value,
    given_the_law,
    is_given,
    is_widened,
    over_rivals,
    typical_error,
    values,
)
from hei.display.numbers import UNDETERMINED, is_undetermined, number, rounded_like
from hei.display.terms import role
from hei.display.units import units_caveat
from hei.display.values import correlations
from hei.display.verdict import finding
from hei.evaluation import Audit, Json
from hei.language.names import GREEK
from hei.language.notation import latex, latex_symbol
from hei.language.tree import Law

IF_RIGHT = "If the law is right"
TWO_INTERVALS = (
    "The first interval allows for other terms that the data cannot rule out, and the second does "
    "not."
)
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"°": r"$^{\circ}$", "µ": r"$\mu$", "μ": r"$\mu$", "·": r"$\cdot$", "−": "$-$"},
    **{"±": r"$\pm$", "×": r"$\times$", "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}"},
    **{letter: f"$\\{name}$" for name, letter in GREEK.items()},
    **{digit: f"$^{{{value}}}$" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}


def table_records(audit: Audit, units: Mapping[str, str]) -> list[Json]:
    """Every digit. A field has its mean and its range, and no one interval."""
    related, grade = correlations(audit), finding(audit).grade
    records = []
    for value in values(audit, units):
        field, is_field = value.estimate, bool(value.arguments)
        low, high = (None, None) if is_field or not field.band else map(float, field.band)
        std = None if is_field or field.std is None else float(field.std)
        span = _range(value) if is_field else (None, None)
        rivals, narrow = field.across_rivals or (None, None), field.given_law or (None, None)
        records.append(
            {"name": value.label, "value": _mean(value), "lower": low, "upper": high}
            | {"std": std, "unit": value.unit, "minimum": span[0], "maximum": span[1]}
            | {f"correlation_{name}": related.get(value.name, {}).get(name) for name in related}
            | {"rivals_lower": rivals[0], "rivals_upper": rivals[1], "grade": grade}
            | {"lower_given_law": narrow[0], "upper_given_law": narrow[1]}
        )
    return records


def _mean(value: Value) -> float:
    known = np.asarray(value.estimate.values)[np.isfinite(value.estimate.values)]
    return float(known.mean()) if known.size else np.nan


def _range(value: Value) -> tuple[float, float]:
    points = np.ravel(value.estimate.values)
    return float(np.fmin.reduce(points)), float(np.fmax.reduce(points))


def cells(value: Value) -> tuple[str, str]:
    """The estimate and its 95% interval, to the digits that the interval warrants."""
    field = value.estimate
    if value.arguments:
        low, high = _range(value)
        return f"{number(low)} to {number(high)}", typical_error(field) + over_rivals(field)
    if is_given(field) or not field.band:
        return number(_mean(value), 6 if is_given(field) else 4), "given" * is_given(field)
    low, high = map(float, field.band)
    if is_undetermined(low, high) or np.isnan(high - low):
        return number(_mean(value), 2), UNDETERMINED
    middle, *ends = rounded_like(_mean(value), low, high)
    return middle, " to ".join(ends) + over_rivals(field)


def correlation_cells(audit: Audit) -> dict[str, list[str]]:
    """The lower triangle, by name. Only an exact correlation is shown as 1."""

    def said(value: float) -> str:
        digits = 2 if abs(value) < 0.995 else 3 if abs(value) < 0.9995 else 4
        return f"{round(np.clip(value, -0.9999, 0.9999), digits) + 0.0:.{digits}f}"

    return {
        name: [*(said(each).replace("-", "−") for each in list(row.values())[:place]), "1"]
        for place, (name, row) in enumerate(correlations(audit).items())
    }


def roles(audit: Audit) -> dict[str, str]:
    """The term of each unknown, where the search named them, since C0 says nothing."""
    found = {each.name: role(each, audit) for each in audit.fields}
    return found if any(found.values()) and not audit.law.names else {}


def narrow_intervals(audit: Audit) -> dict[str, str]:
    """Those that allow for no other law, by name. Empty if the other laws matter little."""
    found = {each.name: each.estimate for each in values(audit, {})}
    matters = any(map(is_widened, found.values()))
    return {name: given_the_law(field) for name, field in found.items() if matters}


def table_latex(audit: Audit, units: Mapping[str, str]) -> str:
    """A `table` environment that needs only amsmath."""
    related, found, kinds = correlation_cells(audit), finding(audit), roles(audit)
    narrow = narrow_intervals(audit)
    figures = ["Estimate", r"95\% interval", *[IF_RIGHT] * bool(narrow)]
    rows = [["Symbol", *["Term"] * bool(kinds), *figures, "Unit"]]
    for value in values(audit, units):
        row = [*[kinds.get(value.name, "")] * bool(kinds), *cells(value)]
        row += [*[narrow.get(value.name, "")] * bool(narrow), value.unit or "--"]
        rows.append([f"${latex_symbol(value.name, value.arguments)}$", *map(escaped, row)])
    symbols = {name: f"${latex_symbol(name)}$" for name in related}
    matrix = [[symbols[name], *map(escaped, row)] for name, row in related.items()]
    tables = [_tabular(rows, "l" * (1 + bool(kinds)) + "c" * len(figures) + "l")]
    tables += [_tabular([["Correlation", *symbols.values()], *matrix], "l" + "r" * len(related))]
    caveats = [
        found.headline * found.disowns,
        "The law is approximate, and the intervals are widened to allow for that."
        * (found.grade == "approximate"),
        TWO_INTERVALS * bool(narrow),
        *reservations(audit),
        units_caveat(audit.law, units),
    ]
    remarks = (typeset(text, audit.law) for text in caveats if text)
    caption = " ".join([f"Fitted values of ${latex(audit.law)}$.", *remarks])
    body = "\n\\par\\medskip\n".join([rf"\caption{{{caption}}}", *tables[: 1 + bool(related)]])
    return f"\\begin{{table}}\n\\centering\n{body}\n\\end{{table}}\n"


def _tabular(rows: list[list[str]], alignment: str) -> str:
    head, *lines = (" & ".join(row) + r" \\" for row in rows)
    begin, end = rf"\begin{{tabular}}{{{alignment}}} \hline", r"\hline \end{tabular}"
    return "\n".join([begin, rf"{head} \hline", *lines, end])


def escaped(text: str) -> str:
    """Text from a file stays text: nothing in it can be a command of TeX."""

    def power(found: re.Match[str]) -> str:
        return rf"${{}}\times10^{{{'-' * bool(found[1])}{found[2]}}}$"

    safe = "".join(_ESCAPES.get(c, c if c.isprintable() else " ") for c in text)
    return re.sub(r"(?<=\d)e(\$-\$)?(\d+)", power, safe)


def typeset(text: str, law: Law) -> str:
    """For LaTeX, with the law's letters as mathematics. After a number, a letter is a unit."""
    unknowns = (*(field.name for field in law.fields), *law.hidden)
    names = {*law.columns.names, *map(law.called, unknowns)} - {"a", "A"}
    letters = "|".join(n for n in sorted(names) if re.fullmatch(r"[A-Za-z]\d*", n)) or "(?!)"
    pattern = rf"(?<!\d )(?<![/·°'])\b((?:{letters})(?:_[a-z]+)?)\b(?![/·])"
    return "".join(
        f"${latex_symbol(part).replace('mathrm', 'mathit')}$" if at % 2 else escaped(part)
        for at, part in enumerate(re.split(pattern, text))
    )
