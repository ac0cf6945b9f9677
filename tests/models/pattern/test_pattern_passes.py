"""The pattern model's passes by numba, by Triton and in plain torch."""

import os
import subprocess
import sys

import pass_comparison
import pytest
import torch
from pass_comparison import assert_passes_match, damaged, ring, shared_gate

import nnrel
from nnrel.models.pattern import passes
from nnrel.models.pattern.passes import fused, plain
from scripts.benchmarks import gpu
from scripts.benchmarks.launches import count_run


@pytest.mark.parametrize(
    ("obj", "failed"),
    [
        (nnrel.load("mesh-load-3"), ["r1c1-r1c2"]),
        (nnrel.load("capacities"), ["s-t"]),
        (ring(sinks=["a", "t"], serve="each"), ["s-a"]),
        (shared_gate(), ["a", "p"]),
    ],
    ids=["recurrent", "acyclic", "a detour", "quorums"],
)
def test_the_compiled_passes_match_torch_and_its_autograd(obj, failed):
    assert_passes_match(plain, damaged(obj, [], failed), 50)


def test_autograd_follows_the_compiled_passes():
    model = damaged(ring(load=2), [])
    net = model.presenting(model.draw_patterns(16, 0))
    losses = (each(model.weight, net)[..., 0].sum() for each in (passes.propagate, plain.outputs))
    pass_comparison.assert_near(*(torch.autograd.grad(loss, model.weight)[0] for loss in losses), 1e-3)


def test_the_triton_kernel_matches_the_cpu_in_the_interpreter():
    pytest.importorskip("triton")
    environment = os.environ | {"TRITON_INTERPRET": "1"}  # which Triton reads when it is imported
    done = subprocess.run(
        [sys.executable, pass_comparison.__file__], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "[False, True]\n", done.stderr


@pytest.mark.parametrize(
    ("name", "task"),
    [("mesh-load-3", "train"), ("mesh-load-3", "gradients"), ("geant", "train"), ("geant", "outputs")],
)
def test_the_triton_kernel_compiles_for_a_cuda_device(name, task, tmp_path, monkeypatch):
    triton = pytest.importorskip("triton")
    from triton.backends.compiler import GPUTarget

    from nnrel.models.pattern.passes.triton_kernels import passes as kernel

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    model = nnrel.PatternModel(nnrel.load(name))
    given = fused.arguments(
        task, model.weight, model.presenting(model.draw_patterns(64 if task == "outputs" else 32, 0))
    )
    assert sorted(given) == sorted(kernel.arg_names)
    pointers = {torch.float32: "*fp32", torch.int32: "*i32", torch.uint8: "*u8"}
    constants = {key: value for key, value in given.items() if key.isupper()}
    signature = dict.fromkeys(kernel.arg_names, "i32") | dict.fromkeys(constants, "constexpr")
    signature |= {key: pointers[value.dtype] for key, value in given.items() if torch.is_tensor(value)}
    source = triton.compiler.ASTSource(kernel, signature, constants)
    compiled = triton.compile(source, GPUTarget("cuda", 80, 32), fused.OPTIONS)
    assert compiled.asm["cubin"].startswith(b"\x7fELF")
    assert "atom." not in compiled.asm["ptx"]  # Atomic sums have no fixed order.


@pytest.mark.parametrize(
    ("error", "cause", "name"),
    [
        (None, "does not serve the device", "capacities"),
        (ModuleNotFoundError(name="triton"), "Triton is not installed", "bridge"),
        (
            RuntimeError("Failed to find C compiler"),
            r"Triton failed \(RuntimeError: Failed to find C",
            "shared-supply",
        ),
    ],
)
def test_without_triton_plain_torch_reaches_the_same_verdicts_with_a_note(error, cause, name, monkeypatch):
    launches = []

    def launch(arguments):
        launches.append(arguments)
        raise error

    monkeypatch.setattr(passes, "passes_for", lambda weight: fused)
    monkeypatch.setattr(fused, "launch", launch)
    monkeypatch.setattr(fused, "_failures", [])
    monkeypatch.setenv("TRITON_INTERPRET", "1" if error else "")
    with pytest.warns(nnrel.NnrelWarning, match=f"plain torch, since .*{cause}"):
        assert nnrel.run(name, trials=8, models=1).check.agreement == 1
    assert len(launches) == bool(error)


def test_weights_are_the_same_on_any_number_of_threads_and_in_any_batch():
    obj, threads, found = nnrel.load("mesh-load-3"), torch.get_num_threads(), []
    model = nnrel.PatternModel(obj, copies=48)
    model.set_damage(torch.rand(model.failed.shape, generator=torch.Generator().manual_seed(0)) < 0.15)
    try:
        for count, rows in (1, range(48)), (8, range(48)), (1, range(41, 48)):
            torch.set_num_threads(count)
            part = model.select(torch.tensor(rows))
            found.append([each[-7:] for each in (*part.recover(1), part.weight, part.readout)])
    finally:
        torch.set_num_threads(threads)
    assert len(found[0][2].unique()) > 1  # Some copies have trained for longer than others.
    for other in found[1:]:
        assert all(map(torch.equal, found[0], other))


def test_a_gpu_would_get_few_launches_and_waits():
    count = count_run("geant")
    assert 100 < count.launches < 5000
    assert 6 <= count.waits < 100  # Each of the six leaps needs one.


def test_the_gpu_benchmark_compares_devices_or_says_that_there_is_none(capsys, monkeypatch):
    assert gpu.compared("it", "bridge", 8, "cpu").note.startswith(
        "100.0% of the trials fail at the same step"
    )
    monkeypatch.setattr(gpu, "device_for", lambda name: torch.device("cpu"))
    assert not list(gpu.rows(quick=True))
    assert "No GPU was measured" in capsys.readouterr().err
