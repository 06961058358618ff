"""The second section: the values and the fields, beside the truth where it is known."""

from collections.abc import Mapping

from harness.record import Run
from harness.record.files import to_csv
from harness.report.gallery import Gallery
from hei.audit.judge import FieldComparison, Judgement
from hei.data.trial import Array
from hei.display import terms
from hei.display.constants import values
from hei.display.figures import cell_for, field_rows
from hei.display.instrument import place_of
from hei.display.numbers import amount, number
from hei.display.sheet import CELL, sheet
from hei.display.table import (
    IF_RIGHT,
    TWO_INTERVALS,
    cells,
    correlation_cells,
    narrow_intervals,
    roles,
    table_latex,
    table_records,
)
from hei.display.units import units_caveat
from hei.evaluation import Audit, Json

MOST_ROWS = 12
"""Of terms that were left out, and of sensors with no fault. `result.json` has them all."""


def medium(run: Run, audit: Audit, judgement: Judgement | None, gallery: Gallery) -> Json:
    """What `fields.html` shows. The table is also saved as CSV and as LaTeX."""
    units = run.units
    compared = {field.name: field for field in judgement.fields} if judgement else {}
    truth = {name: comparison.truth for name, comparison in compared.items()}
    found, narrow = values(audit, units), narrow_intervals(audit)
    panels = {
        value: field_rows(value, audit.axes, units, truth.get(value.estimate.name))
        for value in found
        if value.arguments
    }
    rows = [row for rows in panels.values() for row in rows]
    cell = cell_for(rows)
    pictures = gallery.add("fields", sheet(rows, cell)) if rows else {}
    latex = table_latex(audit, units) if found else ""
    if found:
        gallery.files["values.csv"] = to_csv(table_records(audit, units))
        gallery.files["values.tex"] = latex.encode()
    return {
        "fields": [
            {
                "value": value,
                "facts": _facts(compared.get(value.estimate.name)) or [value.words],
                "rows": [[pictures[panel] for panel in row] for row in rows],
            }
            for value, rows in panels.items()
        ],
        "table": [
            (v, *cells(v), None if v.arguments else _true_value(truth.get(v.estimate.name)))
            for v in found
        ],
        "roomy": cell != CELL,
        "correlations": correlation_cells(audit),
        "roles": roles(audit),
        "narrow": narrow and (IF_RIGHT, narrow),
        "caveat": f"{TWO_INTERVALS * bool(narrow)} {units_caveat(audit.law, units)}".strip(),
        "latex": latex,
        "terms": _terms(audit),
        "sensors": _sensors(audit, units),
    }


def _terms(audit: Audit) -> list[list[str]]:
    ranked = sorted(terms.terms(audit), key=lambda t: (not t.in_law, -t.probability, -t.share))
    return [
        [
            terms.label(term, audit),
            "in the law" if term.in_law else "left out",
            terms.probability(term.probability),
            "" if term.in_law else " to ".join(number(end, 2) for end in term.band or ()),
            terms.share(term.share),
        ]
        for term in ranked[: MOST_ROWS + sum(term.in_law for term in ranked)]
    ]


def _sensors(audit: Audit, units: Mapping[str, str]) -> list[list[str]]:
    """Nothing, if no sensor has an offset or a fault."""
    columns, sensors = audit.law.columns, audit.sensors
    return [
        [
            place_of(each, columns.positions, units),
            amount(each.offset, "" if columns.others else columns.state, units, 2),
            each.fault or "none found",
        ]
        for each in sensors
        if each.fault or (len(sensors) <= MOST_ROWS and any(s.offset or s.fault for s in sensors))
    ]


def _true_value(truth: Array | None) -> str | None:
    return None if truth is None else number(float(truth.mean()), 4)


def _facts(comparison: FieldComparison | None) -> list[str]:
    if comparison is None:
        return []
    error = comparison.relative_error
    facts = [] if error is None else [f"relative error {error:.1%}"]
    if comparison.correlation is not None:
        facts.append(f"correlation {comparison.correlation:.3f}")
    if comparison.coverage is not None:
        facts.append(f"{comparison.coverage:.0%} of the truth in the 95% interval")
    return facts
