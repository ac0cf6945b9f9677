"""A closed pipe, a narrow code page or a folder that cannot be written to loses nothing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import nnrel

ROOT = Path(nnrel.__file__).parents[1]
QUICK = """
import sys, nnrel.report.publish
nnrel.report.publish.render = lambda chart, *formats: [bytes(24)] * len(formats)
from nnrel.cli import main
sys.exit(main())"""


def command(arguments, folder, before="", **options):
    env = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    return subprocess.run(
        [sys.executable, "-c", before + QUICK, *arguments.split()], cwd=folder, env=env, **options
    )


@pytest.mark.parametrize(("object", "status"), [("bridge", 0), ("brigde", 2)])
def test_a_closed_pipe_neither_ends_a_run_nor_hides_a_failure(tmp_path, object, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = command(f"run {object} --evaluator exact --out out", tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == status
    assert (tmp_path / "out" / "report.html").exists() == (status == 0)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_that_cannot_be_written_is_a_failure_and_the_result_is_stored(tmp_path):
    with Path("/dev/full").open("w") as full:
        done = command(
            "run bridge --evaluator exact --json --out out", tmp_path, stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 1
    assert b"No space left" in done.stderr
    assert nnrel.load_run(tmp_path / "out")["indices"]["power"]["value"] == pytest.approx(0.5)


@pytest.mark.parametrize("page", ["cp1252", "cp866"])
def test_a_windows_code_page(tmp_path, page):
    nnrel.save_object(nnrel.load("bridge").replace(name="Мост λ≥橋"), tmp_path / "a.yaml")
    env = {"PYTHONIOENCODING": page, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "LC_ALL": "C"}
    done = command("run a.yaml --evaluator exact --out out", tmp_path, env=env, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert r"lambda>=\u6a4b" in done.stdout.decode(page)
    assert ("Мост" in done.stdout.decode(page)) == (page == "cp866")
    assert "Мост λ≥橋" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    read_only = """
from numba.core import caching
def refuse(self):
    raise PermissionError(13, "Permission denied")
caching._CacheLocator.ensure_cache_path = refuse
"""
    blocks = "run nested-voting --evaluator sampled --trials 8 --out out"
    assert command(blocks, tmp_path, before=read_only, capture_output=True).returncode == 0
