"""The built-in patterns: the ten digits, each drawn by an unsteady hand on 8 × 8 pixels."""

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.objects.recogniser import GLYPH_SHAPE

STROKES = (
    "10 30 41 45 36 16 05 01 10",
    "11 20 26",
    "01 10 30 41 42 06 46",
    "00 30 41 32 23 44 45 36 06",
    "36 30 04 44",
    "40 00 03 33 44 45 36 06",
    "30 11 03 05 16 36 45 44 33 03",
    "00 40 23 16",
    "13 01 10 30 41 33 13 05 16 36 45 33",
    "43 13 02 01 10 30 41 43 35 16",
)
"""The pen's path for each digit, as points xy with x from 0 to 4 across, and y from 0 to 6 down."""
TREMOR, WARP, SHIFT, NOISE = 0.2, 0.07, 0.25, 0.12


def glyphs(digits: Ints, generator: np.random.Generator) -> np.ndarray:
    """A new picture of each digit, with ink near 1 and paper near 0. Shape [digits, 8, 8]."""
    rows, columns = GLYPH_SHAPE
    pixels = np.arange(columns) - (columns - 1) / 2 + 1j * (np.arange(rows)[:, None] - (rows - 1) / 2)
    pictures = np.empty((len(digits), rows, columns), np.float32)

    def scatter(spread: float, *shape: int) -> np.ndarray:
        return generator.normal(0, spread, shape) + 1j * generator.normal(0, spread, shape)

    for digit in np.unique(digits):
        count = int((digits == digit).sum())
        path = np.array([complex(int(x) - 2, int(y) - 3) for x, y in map(tuple, STROKES[digit].split())])
        path = (
            path * (1 + scatter(WARP, count, 1))
            + scatter(SHIFT, count, 1)
            + scatter(TREMOR, count, len(path))
        )
        offset, stroke = pixels.reshape(-1, 1) - path[:, None, :-1], np.diff(path)[:, None]
        distance = np.abs(offset - (offset / stroke).real.clip(0, 1) * stroke).min(axis=2)
        ink = np.exp(-((distance / generator.uniform(0.6, 0.9, (count, 1))) ** 2))
        pictures[digits == digit] = (ink + generator.normal(0, NOISE, ink.shape)).reshape(-1, rows, columns)
    return pictures
