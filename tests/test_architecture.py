"""The import rules of docs/architecture.md, and what starting up may cost."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path

import pytest
import yaml

from sandbox import Reply
from sandbox.bubblewrap import Bubblewrap
from tests.support.images import required

ROOT = Path(__file__).parents[1]
NUMERICAL = {"numpy", "scipy", "pandas", "xarray", "matplotlib", "sympy", "h5py"}
PLUMBING = {"docker", "openai", "rich", "typer", "subprocess", "socket", "distributed"}
SEALED = {"hei.truth", "hei.audit", "hei.simulate", "hei.protocols", "harness.problem"}

FORBIDDEN = {
    "hei": {"harness", "sandbox", *PLUMBING},
    "sandbox": {"harness", "hei", "openai", *NUMERICAL},
    "harness": {"docker", "matplotlib.pyplot"},
    "hei/display": {"matplotlib.pyplot"},
    "harness/agents": {"sandbox", "harness.record", "harness.case", *SEALED},
}

# A part imports only the parts before it. A module's part is the longest that it lies in.
LAYERS = {
    "hei": "errors lazy data language numerics instrument readers keywords yamlfile description "
    "evaluation paper "
    "likelihood likelihood.fields likelihood.windows likelihood.weak inference forward stand_ins "
    "full search archive actions truth simulate audit "
    "protocols display comparison prediction design result api",
    "harness": "errors bundled rules record agents case problem controller report session "
    "bench cli api",
}


@cache
def imports(path):
    """Every dotted name that a file imports, in functions too."""
    names = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


@pytest.mark.parametrize("part", FORBIDDEN)
def test_each_part_keeps_to_its_side(part):
    found = [(path, name) for path in (ROOT / part).rglob("*.py") for name in imports(path)]
    banned = tuple(f"{name}." for name in FORBIDDEN[part])
    assert found
    assert [(path, name) for path, name in found if f"{name}.".startswith(banned)] == []


@pytest.mark.parametrize("package", LAYERS)
def test_no_import_goes_back(package):
    layers = [f"{package}.{part}." for part in LAYERS[package].split()]

    def place(name):
        return max(
            (layer for layer in layers if f"{name}.".startswith(layer)), key=len, default=None
        )

    arrows = set()
    for path in (ROOT / package).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        if not module.startswith(f"{package}.__"):
            assert place(module), f"{module} has no place in LAYERS"
            arrows |= {(module, name) for name in imports(path) if place(name)}
    assert arrows
    back = [(a, b) for a, b in arrows if layers.index(place(b)) > layers.index(place(a))]
    assert sorted(back) == []


def imported(trace):
    names = set(re.findall(r"^import time:.*\| +(\w+)", trace, re.MULTILINE))
    assert names
    return names


@pytest.mark.parametrize(
    "arguments", [("-m", "harness", "--help"), ("-c", "import harness, hei, sandbox")]
)
def test_starting_does_not_import_the_numerical_stack(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert not imported(done.stderr) & (NUMERICAL | {"docker", "openai", "pydantic"})


def test_the_reporter_starts_without_scipy():
    command = [sys.executable, "-X", "importtime", "-c", "import harness.report"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert imported(done.stderr) & NUMERICAL == {"numpy", "matplotlib"}


def test_pde_status_does_not_import_the_numerical_stack():
    traced = """sed 's/ -I / -X importtime -I /' "$(command -v pde)" | sh -s status"""
    with required(Bubblewrap.ready).open({}) as box:
        outcome = box.run(traced, lambda request: Reply({"asked": request.argv}))
    assert '["status"]' in outcome.output
    assert not imported(outcome.output) & (NUMERICAL | {"hei", "harness"})


def test_the_citation_file_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
