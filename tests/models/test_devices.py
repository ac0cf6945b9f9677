import pytest
import torch

from nnrel.models import devices
from nnrel.models.devices import full_precision

backends = torch.backends
NEWER = hasattr(backends, "fp32_precision")
WAYS_TO_ASK_FOR_TF32 = {
    "none": lambda: None,
    "high": lambda: torch.set_float32_matmul_precision("high"),
    "medium": lambda: torch.set_float32_matmul_precision("medium"),
    "allow_tf32": lambda: setattr(backends.cuda.matmul, "allow_tf32", True),
    "everywhere": lambda: setattr(backends, "fp32_precision", "tf32"),
    "for products": lambda: setattr(backends.cuda.matmul, "fp32_precision", "tf32"),
    "not for convolutions": lambda: setattr(backends.cudnn.conv, "fp32_precision", "ieee"),
}


def precision_settings():
    def read(expression):
        try:
            return eval(f"torch.{expression}")
        except RuntimeError:
            return "the older and newer switches disagree"

    older = "get_float32_matmul_precision()", "backends.cuda.matmul.allow_tf32", "backends.cudnn.allow_tf32"
    return [read(name) for name in (*older, *(f"{at}.fp32_precision" for at in devices.PRECISION_SWITCHES))]


@pytest.fixture(params=WAYS_TO_ASK_FOR_TF32)
def callers_precision(request):
    if not NEWER:
        pytest.skip("this version of torch has only the older switches")
    WAYS_TO_ASK_FOR_TF32[request.param]()
    yield request.param
    torch.set_float32_matmul_precision("highest")
    backends.cudnn.allow_tf32 = True
    for switch in (backends, backends.cuda.matmul, backends.mkldnn.matmul):
        switch.fp32_precision = "none"


def test_full_precision_holds_inside_and_leaves_the_callers_settings(callers_precision, second_device):
    def product():
        number = torch.full((1, 1), 1 + 2**-20, device=second_device.device)
        return float(number @ torch.ones_like(number))

    before = precision_settings()
    with pytest.raises(KeyError), full_precision():
        with full_precision():
            pass
        assert product() == 1 + 2**-20
        assert not {"tf32", "bf16", "high", "medium", True} & set(precision_settings())
        raise KeyError
    assert precision_settings() == before
    assert (product() == 1) == (callers_precision not in ("none", "not for convolutions"))


def test_the_second_device_keeps_the_rules_of_cuda(second_device):
    there = torch.tensor([1.0, 2.0], device=devices.device_for("cuda"), requires_grad=True)
    (there * there).sum().backward()
    assert there.grad.tolist() == [2, 4]
    mask = torch.zeros(2, 3, dtype=torch.bool, device=there.device)
    mask[:, [0, 2]] = True
    assert mask[[1]].tolist() == [[True, False, True]]
    with pytest.raises(RuntimeError, match="same device"):
        there + torch.ones(2)
    with pytest.raises(TypeError, match="numpy"):
        there.detach().numpy()
