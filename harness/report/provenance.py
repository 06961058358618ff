"""The last section: all that is needed to say how a result was made."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TypeAlias

from harness.record import Run
from hei.data.trial import trial_name

Facts: TypeAlias = list[tuple[str, str]]


def provenance(run: Run) -> dict[str, Facts]:
    setup, result = run.setup, run.result or {}
    searched = setup.kind == "run"
    groups: dict[str, object] = {
        "Run": {
            "case": setup.name,
            "started": setup.started.replace("T", " ").replace("+00:00", " UTC"),
            "status": result.get("status", "unfinished"),
            "protocol": setup.protocol,
            "agent": setup.agent,
            "sandbox": setup.sandbox,
            "seed": setup.seed,
            "noise added": f"{100 * setup.noise:g}%",
            "turns": run.history.position.turn if searched else None,
            "evaluations": len(run.evaluations) if searched else None,
        },
        "Data": dict(_data(run)),
        "Budgets": setup.controller.model_dump() if searched else None,
        "The paper's evaluator": asdict(setup.paper),
        "Model": setup.model,
        "Tokens": result.get("tokens") if setup.model else {"total": "0, as no model took part"},
        "Seconds": result.get("seconds"),
        "Versions": setup.versions,
        "SHA-256 of the data": setup.source_hashes | setup.data_hashes,
    }
    return {title: facts for title, group in groups.items() if (facts := _facts(group))}


def _data(run: Run) -> Iterator[tuple[str, str]]:
    columns = run.setup.columns
    arguments = ", ".join((columns.time, *columns.positions))
    yield "state", ", ".join(f"{state}({arguments})" for state in columns.states)
    if columns.inputs:
        yield "known inputs", ", ".join(columns.inputs)
    verdict = run.audit.verdict if run.audit else None
    noise, count = verdict.noise if verdict else (), len(columns.states)
    for index in range(run.trial_count):
        own = ", ".join(f"{level:.3g}" for level in noise[index * count : (index + 1) * count])
        estimate = own and f", estimated noise {own}"
        yield (
            f"trial {trial_name(index).upper()}",
            " × ".join(map(str, run.trial(index).state.shape)) + estimate,
        )
    yield from ((f"unit of {name}", unit) for name, unit in run.setup.units.items())


def _facts(group: object) -> Facts:
    if not isinstance(group, Mapping):
        return []
    return [(str(key), _shown(value)) for key, value in group.items() if value not in (None, {})]


def _shown(value: object) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_shown, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
