"""What a run of a recogniser may claim between its tests, and what `compare` holds recognisers to."""

import pytest
import torch
from torch import nn

import nnrel


def fragile(width):
    """Each neuron alone knows one pattern, so the accuracy is the share of them that live."""
    first, last = nn.Linear(width, width, bias=False), nn.Linear(width, 2)
    truth = torch.arange(2 * width) < width
    with torch.no_grad():
        first.weight.copy_(torch.eye(width))
        last.weight.copy_(torch.stack([torch.zeros(width), torch.ones(width)]))
        last.bias.copy_(torch.tensor([0.5, 0]))
    patterns = torch.cat([torch.eye(width), torch.zeros(width, width)])
    return nnrel.from_torch(nn.Sequential(first, nn.ReLU(), last), test=(patterns, truth.long()))


def stopped_by(count, width):
    return {"retrain": "never", "threshold": 1 - (count - 0.5) / (2 * width), "trials": 4}


def test_a_default_stride_that_is_coarse_for_the_result_is_refined():
    found = nnrel.run(fragile(600), **stopped_by(3, 600))
    assert found.stride == 1
    assert found.curve.p[:5].tolist() == [1, 1, 1, 0, 0]


def test_between_the_tests_of_a_given_stride_the_curve_claims_only_the_next():
    found = nnrel.run(fragile(96), stride=24, **stopped_by(30, 96))
    assert found.stride == 24
    assert found.curve.p[[0, 11, 24, 25, 47, 48]].tolist() == [1, 1, 1, 0, 0, 0]
    assert found.curve.high[47] == 1 > found.curve.high[48]
    assert "survives the loss of 24 of its 96" in repr(found)
    early = nnrel.run(fragile(96), stride=24, **stopped_by(3, 96))
    assert early.curve.p[11] == 0
    assert "The first 24 failures, tested together, stop it" in repr(early)


def test_compare_holds_all_recognisers_to_one_threshold():
    sure = fragile(20)
    module, patterns = sure.damaged([]), torch.cat([torch.eye(20), torch.zeros(20, 20)])
    unsure = nnrel.from_torch(
        module, test=(patterns, ((torch.arange(40) >= 2) & (torch.arange(40) < 22)).long())
    )
    own = [nnrel.run(each, retrain="never", trials=2).model["threshold"] for each in (sure, unsure)]
    found = nnrel.compare({"sure": sure, "unsure": unsure}, retrain="never", trials=2)
    assert own[0] != own[1]
    assert [found.threshold] * 2 == [variant.threshold for variant in found.variants] == [min(own)] * 2
    assert f"held to the threshold {min(own):.4g}" in repr(found)


def test_the_coarse_trials_of_release_0_2_are_not_mixed_with_refined_ones(tmp_path, no_figures):
    obj, settings, record = fragile(600), stopped_by(3, 600), tmp_path / "study.json"
    nnrel.run(obj, stride=6, out=tmp_path, **settings)
    begun = record.read_text().replace('"stride": 6', '"stride": null')
    record.write_text(begun.replace(nnrel.__version__, "0.2.0"))
    with pytest.warns(nnrel.NnrelWarning, match="moved to .*checkpoints-0.2"):
        resumed = nnrel.run(obj, out=tmp_path, resume=True, **settings)
    assert resumed.failure_steps.tolist() == [3] * 4
