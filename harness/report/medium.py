"""The second section: the fitted fields and constants, beside the truth where it is known."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness.record import Run
from harness.report.gallery import Gallery, Picture
from hei.audit.judge import FieldComparison, Judgement
from hei.data.trial import Array
from hei.display.constants import coefficients
from hei.display.figures import cell_for, field_rows
from hei.display.numbers import number
from hei.display.sheet import CELL, sheet
from hei.display.units import coefficient_units
from hei.language.tree import Field


@dataclass(frozen=True)
class FieldView:
    symbol: Field
    facts: Sequence[str]
    rows: Sequence[Sequence[Picture]]


@dataclass(frozen=True)
class Medium:
    fields: Sequence[FieldView] = ()
    constants: Sequence[tuple[Field, str, str | None]] = ()
    """Each constant's name, its value with its band, and its true value."""
    banded: bool = False
    roomy: bool = False
    """One or two curves, which each get half the page."""


def medium(run: Run, judgement: Judgement | None, gallery: Gallery) -> Medium:
    audit = run.audit
    if audit is None:
        return Medium()
    symbols = {field.name: field for field in audit.law.fields}
    compared = {field.name: field for field in judgement.fields} if judgement else {}
    truth = {name: comparison.truth for name, comparison in compared.items()}
    words = coefficients(audit, run.setup.units)
    units = {**run.setup.units, **coefficient_units(audit.law, run.setup.units)}
    panels = {
        field: field_rows(field, audit.axes, units, truth.get(field.name))
        for field in audit.fields
        if field.arguments
    }
    rows = [row for rows in panels.values() for row in rows]
    cell = cell_for(rows)
    pictures = gallery.add("fields", sheet(rows, cell)) if rows else {}
    return Medium(
        [
            FieldView(
                symbols[field.name],
                _facts(compared.get(field.name)) or [words[symbols[field.name]]],
                [[pictures[panel] for panel in row] for row in rows],
            )
            for field, rows in panels.items()
        ],
        [
            (
                symbols[field.name],
                words[symbols[field.name]],
                _true_value(truth.get(field.name)),
            )
            for field in audit.fields
            if not field.arguments
        ],
        any(field.std is not None for field in audit.fields),
        cell != CELL,
    )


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
        facts.append(f"{comparison.coverage:.0%} of the truth in the band")
    return facts
