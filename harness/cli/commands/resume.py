from harness.cli import flags


def resume(
    folder: flags.RunFolder,
    sandbox: flags.Sandbox = flags.SandboxName.auto,
    base_url: flags.BaseUrl = None,
    max_tokens: flags.MaxTokens = None,
    temperature: flags.Temperature = None,
    reasoning_effort: flags.ReasoningEffort = None,
    as_json: flags.AsJson = False,
) -> None:
    """Go on with a run that was killed, interrupted or stopped by a fault."""
    from functools import partial

    from harness.cli.views.summary import watch
    from harness.session.resume import resume_run
    from harness.session.run import RunOptions

    options = RunOptions(
        sandbox=sandbox.value,
        base_url=base_url,
        max_tokens=max_tokens,
        temperature=temperature,
        reasoning_effort=reasoning_effort,
    )
    watch(folder, partial(resume_run, folder, options), as_json=as_json)
