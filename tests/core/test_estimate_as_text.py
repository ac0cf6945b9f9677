import math

import pytest

from nnrel.core.estimate import Estimate


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((0.123456, 0.1, 0.2), "0.1235 [0.1, 0.2]"),
        ((0.999935, 0.999928, 0.999942), "0.99994 [0.99993, 0.99994]"),
        ((1, 0.9999996, 1), "1 [0.9999996, 1]"),
        ((12345.6, 12345.1, 12346.1), "12346 [12345, 12346]"),
        ((2, 1, math.inf), "2 [1, inf]"),
        ((0.3, 0.3, 0.1 + 0.2), "0.3"),
    ],
)
def test_an_interval_is_not_printed_as_a_point(figures, text):
    assert str(Estimate(*figures)) == text
