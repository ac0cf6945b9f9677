"""A simulated GPU: a second torch device whose tensors hold real numbers on the CPU.

It keeps CUDA's rules: no operation mixes devices, and `.numpy()` needs `.cpu()` first. Products are rounded
to TF32 where torch's settings would have CUDA do so. The fixture `second_device` plugs it in, and nnrel then
takes it for the machine's CUDA card. It exists in this process alone, so give `workers=1` to a long run.
"""

from collections import Counter
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
import torch
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from nnrel.models import devices
from nnrel.models.pattern.passes import cpu, fused
from nnrel.models.pattern.passes.base import Layout

aten = torch.ops.aten
INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
WAITING = {aten._local_scalar_dense, aten.nonzero, aten.equal}
PRODUCTS = {aten.mm, aten.bmm, aten.addmm, aten.baddbmm}


class Card:
    """What a test can set and read."""

    def __init__(self):
        self.device = torch.device("gpu", 0)
        self.calls = Counter()  # of the kinds "operation", "view" and "wait", and those rounded to "tf32"
        self.has_kernels = True  # False is a card too old for this build of torch
        self.has_triton = False  # True lets the numba kernels stand in for Triton's
        self.largest_tensor = None  # in bytes: a larger one runs out of memory


class OnCard(torch.Tensor):
    """A tensor that says it is on the card. `held` has its numbers."""

    card = None
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        tensor = torch.Tensor._make_wrapper_subclass(
            cls,
            held.shape,
            strides=held.stride(),
            storage_offset=held.storage_offset(),
            dtype=held.dtype,
            device=cls.card.device,
        )
        tensor.held = held
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        return _dispatch(operation, args, kwargs or {})

    # Torch would turn lists and numbers into tensors on the device out of sight of any dispatch.
    def __getitem__(self, index):
        return super().__getitem__(_as_tensors(index))

    def __setitem__(self, index, value):
        if not isinstance(value, torch.Tensor):
            value = self.new_tensor(value)
        super().__setitem__(_as_tensors(index), value)

    def new_tensor(self, data, dtype=None):
        return torch.tensor(data, dtype=dtype or self.dtype, device=self.device)

    def tolist(self):
        return self.held.tolist()

    def numpy(self, *, force=False):
        if force:
            return self.held.numpy(force=True).copy()
        raise TypeError("can't convert gpu:0 device type tensor to numpy. Use Tensor.cpu() first.")

    def __repr__(self):
        return f"OnCard({self.held})"

    def __deepcopy__(self, memo):
        twin = OnCard(self.held.clone())
        return torch.nn.Parameter(twin, self.requires_grad) if isinstance(self, torch.nn.Parameter) else twin


class _Factories(TorchDispatchMode):
    """Catches the operations that make a tensor on the card from none that is there."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        return _dispatch(operation, args, kwargs or {})


def _as_tensors(index):
    if isinstance(index, tuple):
        return tuple(map(_as_tensors, index))
    if isinstance(index, list | np.ndarray):
        return torch.as_tensor(index, dtype=None if len(index) else torch.long)
    return index


def _tensors(*trees):
    return [leaf for leaf in tree_leaves(trees) if isinstance(leaf, torch.Tensor)]


def _refuse_mixing(operation, args, kwargs):
    """CUDA lets copies, single numbers and indices come from the CPU."""
    if operation.overloadpacket is aten.copy_:
        return
    indexes = operation.overloadpacket in INDEXING and isinstance(args[0], OnCard)
    operands = _tensors(args[2:3]) if indexes else _tensors(args, kwargs)
    if any(tensor.dim() and not isinstance(tensor, OnCard) for tensor in operands):
        raise RuntimeError(
            f"Expected all tensors to be on the same device, but found gpu:0 and cpu ({operation})"
        )


def _rounds_to_tf32(operation):
    if operation.overloadpacket in PRODUCTS:
        return torch.backends.cuda.matmul.fp32_precision == "tf32"
    return operation.overloadpacket is aten.convolution and torch.backends.cudnn.conv.fp32_precision == "tf32"


def _as_tf32(tensor):
    """Rounded to 10 bits after the point."""
    if tensor.dtype != torch.float32:
        return tensor
    return ((tensor.contiguous().view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


def _allocated(tensor):
    limit = OnCard.card.largest_tensor
    if limit is not None and tensor.untyped_storage().nbytes() > limit:
        raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {tensor.nbytes} bytes")
    return OnCard(tensor)


def _dispatch(operation, args, kwargs):
    card, target = OnCard.card, kwargs.get("device")
    reads = any(isinstance(tensor, OnCard) for tensor in _tensors(args, kwargs))
    writes = reads if target is None else torch.device(target).type == card.device.type
    if not (reads or writes):
        return operation(*args, **kwargs)
    if not card.has_kernels and operation.overloadpacket not in (aten._to_copy, aten.empty):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device")
    waits = operation.overloadpacket in WAITING or not writes
    card.calls["wait" if waits else "view" if operation.is_view else "operation"] += 1
    if reads:
        _refuse_mixing(operation, args, kwargs)

    held, options = tree_map_only(OnCard, lambda tensor: tensor.held, (args, dict(kwargs)))
    if target is not None:
        options["device"] = torch.device("cpu")
    if _rounds_to_tf32(operation):
        card.calls["tf32"] += 1
        held = tree_map_only(torch.Tensor, _as_tf32, held)
    result = operation(*held, **options)

    if "out" in kwargs:
        return kwargs["out"]
    schema = operation._schema
    if schema.is_mutable and schema.returns and schema.returns[0].alias_info:
        return args[0]
    return tree_map_only(torch.Tensor, _allocated, result) if writes else result


class _Backend(getattr(backend_registration, "_DummyBackendModule", object)):
    """Torch cannot forget a backend, so between tests this one says that its card is absent."""

    def is_available(self):
        return OnCard.card is not None

    def device_count(self):
        return int(self.is_available())

    def get_rng_state(self, device=None):
        return torch.get_rng_state()

    def set_rng_state(self, state, device=None):
        torch.set_rng_state(state)


@cache
def _register():
    backend_registration._setup_privateuseone_for_python_backend("gpu", _Backend())


def _stand_in_for_triton(patch, card):
    layouts = {}

    def on_host(net):
        layout = layouts.setdefault(net.layout, Layout(net.layout.wiring, torch.device("cpu")))
        return net._replace(
            layout=layout, failed=net.failed.held, inputs=net.inputs.held, noise=net.noise.held
        )

    def outputs(weight, net, real=fused.outputs):
        if not card.has_triton:
            return real(weight, net)
        return _allocated(cpu.outputs(weight.held, on_host(net)).contiguous())

    def train(weight, readout, adam, net, steps, real=fused.train):
        if not card.has_triton:
            return real(weight, readout, adam, net, steps)
        return _allocated(cpu.train(weight.held, readout.held, adam.held, on_host(net), steps))

    def obstacle(weight, net, real=fused.obstacle):
        return None if card.has_triton else real(weight, net)

    patch.setattr(fused, "obstacle", obstacle)
    patch.setattr(fused, "outputs", outputs)
    patch.setattr(fused, "train", train)


@contextmanager
def plugged_in():
    """Gives the `Card`, which serves for `cuda` and is the GPU that `auto` may take."""
    if not hasattr(backend_registration, "_setup_privateuseone_for_python_backend"):
        pytest.skip("this version of torch cannot simulate a device")
    _register()
    card, make = Card(), torch.tensor

    def tensor(data, *, device=None, requires_grad=False, **options):
        """`torch.tensor` copies to its device out of sight of a dispatch mode."""
        return make(data, **options).to(device).requires_grad_(requires_grad)

    def as_tensor(data, dtype=None, device=None, real=torch.as_tensor):
        return real(data, dtype=dtype).to(device)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(OnCard, "card", card)
        patch.setattr(torch, "tensor", tensor)
        patch.setattr(torch, "as_tensor", as_tensor)
        patch.setattr(devices, "gpus", lambda: {"cuda": card.device})
        _stand_in_for_triton(patch, card)
        with torch.autograd.set_multithreading_enabled(False), _Factories():
            yield card
