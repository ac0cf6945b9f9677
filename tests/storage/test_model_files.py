"""Model files that cannot be read, and those of an earlier format."""

import json
from pathlib import Path

import pytest
import safetensors
import safetensors.torch
import torch

import nnrel

RIGID = Path(__file__).parents[1] / "stored" / "1-rigid" / "bar-25-rigid.safetensors"


def rewritten(file, change):
    with safetensors.safe_open(RIGID, "pt") as stored:
        header = json.loads(stored.metadata()["nnrel"])
    tensors = safetensors.torch.load_file(RIGID)
    change(header, tensors)
    safetensors.torch.save_file(tensors, file, {"nnrel": json.dumps(header)})
    return file


def test_a_folder_is_refused_with_the_file_to_give():
    with pytest.raises(nnrel.InputError, match=r"is a folder.*models.intact\.safetensors"):
        nnrel.load_model(RIGID.parents[1] / "1" / "truss-run")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (".", "is a folder"),
        ("absent", "no such file"),
        ("empty", "not an nnrel model"),
        ("cut", "not an nnrel model"),
        ("empty/below", "cannot be read|no such file"),
        ("x" * 5000, "cannot be read|no such file"),
    ],
    ids=lambda text: text[:12],
)
def test_an_unreadable_path_is_an_input_error(name, words, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "cut").write_bytes(RIGID.read_bytes()[:-9])
    with pytest.raises(nnrel.InputError, match=words):
        nnrel.load_model(tmp_path / name)


@pytest.mark.parametrize(
    "wrong", [{"copies": 10**12}, {"seed": -1}, {"object": {"kind": "truss"}}, {"model": []}, {"format": 99}]
)
def test_a_wrong_header_is_an_input_error_that_names_the_file(wrong, tmp_path):
    with pytest.raises(nnrel.InputError, match="wrong-header"):
        nnrel.load_model(rewritten(tmp_path / "wrong-header", lambda header, _: header.update(wrong)))


def test_a_rigid_model_of_format_1_is_as_far_in_its_training_as_it_was(tmp_path):
    def change(header, tensors):  # intact, retrained, just hit, and never trained
        header["copies"] = 4
        tensors |= {name: tensor[[0, 1, 1, 0]] for name, tensor in tensors.items()}
        tensors["failed"][2, 6], tensors["weight"][3] = True, 0

    model = nnrel.load_model(rewritten(tmp_path / "old", change))
    assert (model.accuracy().tolist(), model.failed.sum(dim=1).tolist()) == ([1, 1, 0, 0], [0, 2, 3, 0])
    nnrel.save_model(model, tmp_path / "new")
    assert torch.equal(nnrel.load_model(tmp_path / "new").weight, model.weight)
