"""A run whose Agent is an outside program."""

import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from harness.agents.outside import OutsideAgent
from harness.errors import HarnessError, explain
from harness.problem import Problem
from harness.record import Run
from harness.record.setup import SETUP
from harness.session.endings import FINAL
from harness.session.finish import REPORT
from harness.session.progress import Progress
from harness.session.resume import resume_run
from harness.session.run import RunOptions, prepare_run
from hei.display.constants import coefficient_rows
from hei.display.terms import terms_sentences
from hei.evaluation import Json


def serve_problem(
    problem: Problem, options: RunOptions, folder: Path, progress: Progress
) -> Json | None:
    """Offer a new run, or the one in `folder`, until the caller leaves. None if it never called.

    Applications start their servers whether or not they use them, so nothing is written before the
    first call.
    """
    if importlib.util.find_spec("mcp") is None:
        raise HarnessError("`harness serve` needs the MCP SDK; run `pip install 'her-pde[all]'`.")
    from harness.session.mcp_server import offer

    agent = OutsideAgent()
    run: Callable[[], Json]
    if (folder / SETUP).exists():
        _require_same_run(Run(folder), problem, options)
        run = partial(resume_run, folder, options, progress, agent)
    else:
        run = prepare_run(problem, options, folder, progress, agent)
    offer(agent)
    progress.note("Serving over MCP on standard input and output; the first call starts the run.")
    if not agent.wait():
        return None
    try:
        result = run()
    except Exception as error:
        agent.dismiss(agent.standing.conversation, f"[The run stopped]\n{explain(error)[1]}")
        raise
    ended = Run(folder)
    agent.dismiss(ended.history.conversation, _farewell(result, ended))
    return result


def _require_same_run(run: Run, problem: Problem, options: RunOptions) -> None:
    same_data = len(run.trials) == len(problem.trials) and all(
        np.shape(stored.states) == np.shape(given.states)
        # Another processor rounds a simulated trial differently.
        and np.allclose(stored.states, given.states, 0, 1e-12 * np.nanstd(given.states), True)
        for stored, given in zip(run.trials, problem.trials, strict=True)
    )
    if not (same_data and (run.setup.agent, run.setup.protocol) == ("outside", options.protocol)):
        raise HarnessError(
            f"{run.folder} holds a run with other data, another protocol or another Agent; give "
            "--out another folder."
        )


def _farewell(result: Json, run: Run) -> str:
    """For the agent to pass on. The comparison with a known truth stays in the folder."""
    folder = run.folder
    if result["status"] not in FINAL:
        again = f"`harness serve` with the same input and --out {folder.absolute()} goes on."
        return f"[The run stopped]\n{result['message']} {again}"
    verdict = result.get("verdict") or {}
    values = coefficient_rows(run.audit, run.units) if run.audit else ()
    lines = [
        "[The run has ended]",
        result["message"],
        result["law"] and f"Law, in the user's names: {result.get('text', result['law'])}",
        result["law"] and f"In canonical form: {result['law']}",
        *(f"{name}: {words}" for name, words in values),
        result.get("grade") and f"Grade: {result['grade']}",
        verdict.get("headline"),
        *(terms_sentences(run.audit) if run.audit else ()),
        *verdict.get("reasons", ()),
        *result["warnings"],
        f"Report: {(folder / REPORT).absolute()}",
    ]
    return "\n".join(filter(None, lines))
