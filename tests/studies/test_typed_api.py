"""A type checker, an editor and help() see every public name and keyword."""

import dataclasses
import importlib
import inspect
import pickle
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import nnrel
from nnrel.objects import KINDS, TechnicalObject, keys

ROOT = Path(__file__).resolve().parents[2]
COMPANIONS = ("towers", "limit_states", "markov", "entropy", "trusses")
SCRIPT = """\
import nnrel
from nnrel.companions import entropy, markov, trusses

nnrel.runn("bridge")  # attr-defined
nnrel.run("bridge", trails=3)  # call-arg
nnrel.run("bridge", evaluator="guess")  # arg-type
nnrel.repair(obj="bridge", kind="retrain", out="folder")
nnrel.repair("bridge", depth="deep")  # arg-type
nnrel.compare(objects=["bridge", "mesh"], order="ageing").variants
nnrel.compare(["bridge", "mesh"], precision=0.1)  # call-arg
result = nnrel.run("bridge", trials=3)
name: int = result.name  # assignment
power: float | None = result.indices.power.value
network = nnrel.Network(links=[("s", "t")], sources=["s"], sinks="t", life={"law": "exponential", "mean": 1})
nnrel.Network(lnks=[("s", "t")])  # call-arg
network.replace(load=2)
nnrel.load("bridge").replace(laod=2)  # call-arg
nnrel.load("bridge", sorce="s")  # call-arg
nnrel.Tower(faces=3, lattice="diagonal", sections=10)
nnrel.Life(law="weibull", shpe=2)  # call-arg
nnrel.from_rule(lambda failed: True, range(3), nme="x")  # call-arg
first: nnrel.ElementImportance = nnrel.open_run("folder", nnrel.Importance).elements[0]
trusses.compare_with_logic(network, trusses.tower_truss(network), trails=3)  # call-arg
markov.life(state=3, age=40).residual_lief  # attr-defined
entropy.of_count([1, 2])  # attr-defined
"""


def public():
    for module in (nnrel, *(importlib.import_module(f"nnrel.companions.{name}") for name in COMPANIONS)):
        yield from ((name, getattr(module, name)) for name in module.__all__)


def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(tmp_path, monkeypatch):
    """Other libraries are left unread, since torch alone would take half a minute."""
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    flags = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent", "--config-file="]
    command = [sys.executable, "-m", "mypy", *flags, "script.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    found = re.findall(r"^script.py:(\d+): error: .*\[([\w-]+)\]$", said, re.MULTILINE)
    lines = enumerate(SCRIPT.splitlines(), 1)
    assert found == [(str(number), line.partition("# ")[2]) for number, line in lines if "# " in line], said


def test_a_study_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(nnrel.run)) is nnrel.run


def test_importing_nnrel_imports_nothing_more():
    code = "import sys, nnrel; print([m for m in sys.modules if m.startswith(('nnrel.', 'numpy'))])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_a_small_exact_run_imports_no_large_library(tmp_path):
    large = ("torch", "scipy", "numba", "networkx", "pandas", "matplotlib.pyplot")
    code = (
        "import sys; from nnrel.cli import main; "
        f"main(['run', 'bridge', '--evaluator', 'exact', '--out', {str(tmp_path)!r}]); "
        f"print([name for name in {large} if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).splitlines()[-1] == "[]"
    assert (tmp_path / "object.svg").stat().st_size > 1000


def test_help_shows_every_keyword_by_name():
    for name, thing in public():
        if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            continue
        assert inspect.getdoc(thing), name
        shown = thing is not TechnicalObject and inspect.isclass(thing) and issubclass(thing, TechnicalObject)
        for function in [thing, thing.replace] if shown else [thing] * (thing is not TechnicalObject):
            kinds = [parameter.kind for parameter in inspect.signature(function).parameters.values()]
            assert inspect.Parameter.VAR_KEYWORD not in kinds, name


@pytest.mark.parametrize("name", [*(home.partition(":")[2] for home in KINDS.values()), "Life"])
def test_the_typed_keys_are_the_real_ones(name):
    fields = getattr(nnrel, name).model_fields
    assert set(getattr(keys, f"{name}Keys").__annotations__) == {f.alias or key for key, f in fields.items()}


def test_the_type_of_every_part_of_a_result_is_public():
    known = {thing for _, thing in public() if inspect.isclass(thing)}

    def parts(hint):
        yield from [hint] * dataclasses.is_dataclass(hint)
        for inner in typing.get_args(hint):
            yield from parts(inner)

    for owner in filter(dataclasses.is_dataclass, known):
        hints = typing.get_type_hints(owner, localns={"TechnicalObject": TechnicalObject})
        assert {part for hint in hints.values() for part in parts(hint)} <= known, owner
