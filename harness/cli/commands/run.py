from typing import TYPE_CHECKING

from harness.cli import flags
from hei.readers import ReadOptions

if TYPE_CHECKING:
    from hei.description import Description


@flags.with_reading_flags
@flags.with_experiment_flags
def run(
    read: ReadOptions,
    experiment: "Description",
    inputs: flags.Inputs,
    agent: flags.Agent = flags.AgentName.auto,
    protocol: flags.Protocol = flags.ProtocolName.full,
    sandbox: flags.Sandbox = flags.SandboxName.auto,
    model: flags.Model = None,
    base_url: flags.BaseUrl = None,
    max_tokens: flags.MaxTokens = None,
    temperature: flags.Temperature = None,
    reasoning_effort: flags.ReasoningEffort = None,
    seed: flags.Seed = None,
    noise: flags.Noise = None,
    out: flags.Out = None,
    each: flags.Each = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    verbose: flags.Verbose = False,
    as_json: flags.AsJson = False,
) -> None:
    """Discover the law behind a case, or behind your own data files."""
    from functools import partial

    from harness.cli.views.batch import is_batch, watch_batch
    from harness.cli.views.summary import show_reading, watch
    from harness.problem import problem_of, resolve_case
    from harness.record.folder import new_folder
    from harness.session.run import RunOptions, run_problem

    options = RunOptions(
        agent.value,
        protocol.value,
        sandbox.value,
        model,
        base_url,
        max_tokens,
        temperature=temperature,
        reasoning_effort=reasoning_effort,
    )
    resolve = partial(resolve_case, seed=seed, noise=noise, experiment=experiment, read=read)
    if is_batch(each, workers, scheduler):
        watch_batch(inputs, resolve, [], options, out, workers, scheduler, as_json=as_json)
        return
    problem = problem_of(resolve(inputs))
    show_reading(problem)
    folder = out or new_folder(problem.case.name)
    work = partial(run_problem, problem, options, folder)
    watch(folder, work, as_json=as_json, warned=problem.warnings, verbose=verbose)
