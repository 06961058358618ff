import pytest

from harness.controller.admission import admits_action, admits_command
from harness.rules.phases import Phase
from tests.support.runs import DIFFUSION, score, write

SCORE = "pde score work/a.pde"


@pytest.mark.parametrize(
    "command",
    [
        SCORE,
        score("a", DIFFUSION) + "\n",
        write("b", DIFFUSION) + "pde score work/b.pde\n" + score("a", "python; x | y & it's"),
        f"cat <<EOF > work/a.pde\nlaw\nEOF\n{SCORE}",
        f"""python -c "open('work/a.pde', 'w').write(law)" && {SCORE}""",
        f"sed s/C0/C1/ work/b.pde | tee work/a.pde; {SCORE}",
        f'cat >work/a.pde <<-"END"\n\tlaw\n\tEND\n\n{SCORE}',
        f"printf '%s\\n' 'header' 'D(u,t) = (a)' > work/a.pde && {SCORE}",
        f"echo 'header\nD(u,t) = u' > work/a.pde; {SCORE}",
        f"cd /workspace && mkdir -p work\n# it's a guess\nU=sensor_reading\n"
        f'echo "$U" >> work/a.pde && \\\n pde validate work/a.pde && {SCORE}',
    ],
)
def test_the_gate_admits_writing_and_scoring(command):
    assert admits_command(Phase.gate, command)


@pytest.mark.parametrize(
    "command",
    [
        "",
        "ls data",
        "pde history",
        f"python work/analyse.py; {SCORE}",
        f"python work/analyse.py # {SCORE}",
        f"{SCORE}; ls",
        f"{SCORE} | head",
        f"{SCORE} &",
        f"python - <<'EOF'\nprint(1)\nEOF\n{SCORE}",
        f"echo x > /tmp/a; {SCORE}",
        f"A=1 python x.py; {SCORE}",
        f"pde submit c001; {SCORE}",
        "pde score /tmp/a.pde",
        "pde score-batch work/a.pde work/b.pde",
    ],
)
def test_the_gate_rejects_everything_else(command):
    assert not admits_command(Phase.gate, command)
    assert admits_command(Phase.observe, command)
    assert admits_command(Phase.search, command)


@pytest.mark.parametrize(
    "command",
    ["pde history --limit 20 --order best", "pde history", " pde submit c012\n"],
)
def test_selection_admits_one_plain_command(command):
    assert admits_command(Phase.select, command)


@pytest.mark.parametrize(
    "command",
    [
        "pde status; python x.py",
        "pde status",
        "pde history\npython x.py",
        "pde history | head",
        "pde history > work/h",
        "cd work && pde submit c001",
        "pde submit $(python x.py)",
        "pde submit c001 &",
        "pde evidence c001",
        SCORE,
    ],
)
def test_selection_rejects_everything_else(command):
    assert not admits_command(Phase.select, command)


def test_actions_are_limited_whatever_command_asks_for_them():
    assert not admits_action(Phase.select, "score")
    assert not admits_action(Phase.gate, "submit")
    assert admits_action(Phase.observe, "submit")
    assert [phase for phase in Phase if admits_action(phase, "survey")] == [Phase.observe]
