"""Makes released.tar.xz: what the first release stored, for the tests beside this file.

Run it in a checkout of commit 2c52595, with that commit installed, and bubblewrap:

    PYTHONPATH=. python /path/to/record.py /path/to/released.tar.xz

The "model" is that commit's mock server, which plays a script.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import typer
import yaml

from tests.support.runs import DIFFUSION, SMALL_CASE, TRUE_LAW, U, X, score, write
from tests.support.servers import MockDeepSeek, bash

# Each later release differs on some turn of this script.
SCRIPT = (
    "cat DSL.md data/metadata.json",
    score("a", f"C0(measurement_time)*{U}"),
    f"{write('a', f'C0()*{U}')}pde validate work/a.pde",
    f"""{write("a", DIFFUSION)}python -c "open('work/a.pde')" && pde score work/a.pde""",
    write("a", f"C0({X})*D({U},{X})") + write("b", DIFFUSION) + "pde score work/a.pde\n"
    "pde score work/b.pde",
    bash(
        write("c", f"LOG(-ABS({U}))")
        + write("d", f"C0({X})*{U}")
        + "pde score-batch work/[cd].pde",
        "pde evidence c002 > /dev/null; wc -c data/evidence/c002.json",
    ),
    "pde history --limit 20 --order best",
    "pde submit c002",
)
STOP = """
import sys
from harness.cli import main
from harness.views.live import LiveProgress

def update(self, setup, history):
    if {when}:
        raise KeyboardInterrupt

LiveProgress.update = update
main(sys.argv[1:])
"""


def harness(*arguments, stop=None):
    start = ["-c", STOP.format(when=stop)] if stop else ["-m", "harness"]
    subprocess.run([sys.executable, *start, *map(str, arguments)], check=True)


def record(root):
    case = root / "case.yaml"
    controller = {"gate_turn": 3, "gate_candidates": 2, "turns": 14}
    case.write_text(yaml.safe_dump(SMALL_CASE | {"name": "small", "controller": controller}))

    def run(name, protocol, *flags, stop=None):
        usual = ["--protocol", protocol, "--sandbox", "bubblewrap", "--out", root / name]
        harness("run", case, *usual, *flags, stop=stop)

    builtin = ("--agent", "builtin")
    for protocol in ("paper", "full"):
        run(f"builtin-{protocol}", protocol, *builtin)
        with MockDeepSeek(SCRIPT) as server:
            run(f"model-{protocol}", protocol, "--base-url", server.url)
    run("builtin-stopped-at-once", "paper", *builtin, stop="history.unanswered")
    run("builtin-stopped-in-phase-1", "full", *builtin, stop="len(history.archive) == 1")
    run("builtin-stopped-in-phase-2", "full", *builtin, stop="history.position.turn == 6")
    with MockDeepSeek(SCRIPT) as server:
        run("model-stopped", "full", "--base-url", server.url, stop="history.position.turn == 7")
    harness("simulate", case, "--out", root / "data")
    trials = sorted((root / "data").glob("[ab].*"))
    harness("score", *trials, "--law", TRUE_LAW, "--out", root / "score-full")
    for protocol in ("paper", "full"):
        study = ["--seeds", 1, "--no-reports", "--out", root / f"bench-{protocol}"]
        harness("bench", case, *builtin, "--protocol", protocol, "--sandbox", "local", *study)


def record_interface(root):
    """The manual's program, the bundled cases, and every command's flags."""
    from harness.cli import application

    shutil.copy("docs/python.md", root)
    shutil.copytree("cases", root / "cases")
    commands = typer.main.get_command(application()).commands
    flags = {
        name: [
            flag
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
            if flag[0] == "-"
        ]
        for name, command in commands.items()
    }
    (root / "flags.json").write_text(json.dumps(flags))


def pack(root, target):
    def plain(member):
        if Path(member.name).name in ("report.html", "figures"):
            return None
        return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)

    for path in [*root.rglob("case.yaml"), *root.rglob("*.json")]:
        path.write_text(path.read_text().replace(str(root), "/somewhere"))
    with tarfile.open(target, "w:xz", preset=9) as archive, contextlib.chdir(root):
        for path in sorted(Path().iterdir()):
            archive.add(path, filter=plain)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
        record_interface(Path(scratch))
        pack(Path(scratch), Path(sys.argv[1]).absolute())
