"""What the driver needs to know about hardware, without importing torch."""

from typing import NamedTuple

WORKERS_PER_GPU = "NNREL_WORKERS_PER_GPU"
"""The environment variable that tells a worker how many share its card."""

OUT_OF_MEMORY = ("out of memory", "can't allocate memory", "not enough memory", "_alloc_failed", "bad_alloc")
"""Words of the `RuntimeError` that torch raises on CUDA, MPS and the CPU, and that cuBLAS and cuDNN do."""


class Placement(NamedTuple):
    """Where a model runs, and why. It is `notable` unless there is only a CPU, or the user chose that."""

    device: str  # as torch names it
    reason: str
    notable: bool = True

    def __str__(self) -> str:
        return f"The model runs on {'the CPU' if self.device == 'cpu' else self.device}: {self.reason}."


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether memory ran out, here or in the error that this one was raised from."""
    while error is not None:
        if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError":
            return True
        if isinstance(error, RuntimeError) and any(words in str(error).lower() for words in OUT_OF_MEMORY):
            return True
        error = error.__cause__
    return False
