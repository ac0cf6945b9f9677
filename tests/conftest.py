import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout whose `files` are public ones that the project may not copy."""
    if not (SHARED / "files").is_dir():
        pytest.skip("the folder of public files, ../shared/files, is absent")
    return SHARED


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def faults():
    """Small inputs that are easy to misread."""
    return Path(__file__).parent / "faults"


@pytest.fixture(scope="session")
def expected(cases):
    return json.loads((cases / "expected.json").read_text())


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from nnrel.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def no_figures(monkeypatch):
    """Run folders get blank figures, for tests that are about something else: drawing takes seconds."""
    blank = b"\x89PNG\r\n\x1a\n" + bytes(16)
    monkeypatch.setattr("nnrel.report.publish.render", lambda chart, *formats: [blank] * len(formats))


@pytest.fixture
def second_device(monkeypatch):
    """A simulated GPU, which nnrel takes for a CUDA card. See `Card` in `samples/second_device.py`."""
    from second_device import plugged_in

    with plugged_in() as card:
        yield card
        monkeypatch.undo()  # else it could later put back what the card had patched
