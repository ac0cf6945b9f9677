"""Lives of many parts, drawn a chunk at a time.

A machine's life is one of its parts' lives, picked by comparisons alone. So any rising function of the lives
serves as well, and only the one that is picked need be turned back. Logarithms in single precision take a
third of the time to draw, and hold a life to about seven digits: far more than a simulation can resolve.
Laws with steps or with next to no scatter are drawn as they are, in double precision.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.objects.laws import LAWS, quantile, solve
from nnrel.objects.life import Life

CHUNK_LIVES = 2**21
"""Lives held at once: 16 MB at most."""

_LEAST_SCATTER = 0.01
"""Of a law's quartiles, as the logarithm of their ratio, for single precision to tell its lives apart."""

_LINE = 2**14
"""Draws made at once, so that the steps between stay in the processor's cache."""

Fill = Callable[[np.random.Generator, np.ndarray], None]


def _bits(generator: np.random.Generator, size: int) -> np.ndarray:
    return generator.bit_generator.random_raw((size + 1) // 2).view(np.int32)[:size]


def _log_uniform(generator: np.random.Generator, out: np.ndarray) -> None:
    """ln U, with U strictly between 0 and 1."""
    np.copyto(out, _bits(generator, out.size), casting="unsafe")
    out += np.float32(0.5)
    np.abs(out, out=out)
    out *= np.float32(2.0**-31 * (1 - 2.0**-24))
    np.log(out, out=out)


def _normal(generator: np.random.Generator, out: np.ndarray) -> None:
    """Standard normal values over √2, by Box and Muller's method."""
    half = (out.size + 1) // 2
    radius, rest = out[:half], out[half:]
    _log_uniform(generator, radius)
    np.sqrt(np.negative(radius, out=radius), out=radius)
    angle = _bits(generator, half).astype(np.float32)
    angle *= np.float32(math.pi * 2.0**-31)
    np.sin(angle[: rest.size], out=rest)
    rest *= radius[: rest.size]
    radius *= np.cos(angle, out=angle)


def _log_exponential(generator: np.random.Generator, out: np.ndarray) -> None:
    _log_uniform(generator, out)
    np.log(np.negative(out, out=out), out=out)


def _log_sampler(law: Life, unit: float) -> Fill:
    """The function that fills a single-precision array with ln(life / unit)."""
    if law.location or law.family not in ("lognormal", "weibull", "exponential"):
        sample = law.sampler()

        def convert(generator: np.random.Generator, out: np.ndarray) -> None:
            sample(generator, lives := np.empty(out.size))
            with np.errstate(divide="ignore"):
                np.log(np.divide(lives, unit, out=lives), out=out, casting="same_kind")

        return convert
    form, scale = solve(law.family, law.figures)
    standard, spread = (
        (_normal, math.sqrt(2) * form) if law.family == "lognormal" else (_log_exponential, 1 / form)
    )
    factor, shift = np.float32(spread), np.float32(math.log(scale / unit))

    def fill(generator: np.random.Generator, out: np.ndarray) -> None:
        standard(generator, out)
        out *= factor
        out += shift

    return fill


def _unit(laws: Sequence[Life]) -> float | None:
    """A typical life, if all these laws can be drawn as logarithms."""
    if not all(law.family in LAWS for law in laws):
        return None
    low, high = np.array([[quantile(law.family, law.figures, s) for law in laws] for s in (0.75, 0.25)])
    usable = (high > low * math.exp(_LEAST_SCATTER)) & (high > 1e-100) & (high < 1e100)
    return float(np.median(high)) if usable.all() else None


class Draws:
    """Keys that rise with the lives of elements that follow `laws`. `lives` turns keys into lives."""

    def __init__(self, laws: Sequence[Life]) -> None:
        self.places: dict[Life, list[int]] = {}
        for place, law in enumerate(laws):
            self.places.setdefault(law, []).append(place)
        self.unit = _unit(list(self.places))

    def lives(self, keys: np.ndarray) -> Floats:
        return keys if self.unit is None else self.unit * np.exp(keys, dtype=float)

    def chunks(self, trials: int, rows: int, generator: np.random.Generator) -> Iterator[list[np.ndarray]]:
        """Keys as `[element][trial]`, for a caller who holds so many `rows`. Each overwrites the last."""
        size = min(int(np.clip(CHUNK_LIVES // rows, 256, _LINE)), trials)
        kind = float if self.unit is None else np.float32
        blocks = [np.empty((len(elements), size), kind) for elements in self.places.values()]
        fills = [law.sampler() if self.unit is None else _log_sampler(law, self.unit) for law in self.places]
        lines = [
            (fill, block.reshape(-1)[start : start + _LINE])
            for fill, block in zip(fills, blocks, strict=True)
            for start in range(0, block.size, _LINE)
        ]
        drawn = [row for block in blocks for row in block]
        ordered = [drawn[row] for row in np.argsort(np.concatenate(list(self.places.values())))]
        for start in range(0, trials, size):
            for fill, line in lines:
                fill(generator, line)
            yield [row[: trials - start] for row in ordered]
