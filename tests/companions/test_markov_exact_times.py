import json
import math

import numpy as np
import pytest

from nnrel import InputError, NnrelWarning
from nnrel.companions import markov


def test_a_log_of_changes_is_noticed_and_fitted(cli, faults):
    def fitted(*flags):
        return json.loads(cli("markov", "fit", faults / "exact-times.csv", "--json", *flags).out)

    assert any("every visit is a change" in warning for warning in fitted()["warnings"])
    result = fitted("--exact-times")
    assert result["rates"] == pytest.approx([0.220, 0.481], abs=5e-4)
    assert not result["warnings"]
    assert (
        "moments at which the states changed"
        in cli("markov", "fit", faults / "exact-times.csv", "--exact-times").out
    )


def test_a_rate_is_the_exits_over_the_time_in_the_state():
    result = markov.fit("aaabbb", [0, 2, 5, 0, 4, 10], [1, 2, 3, 1, 2, 2], exact_times=True)
    assert result.rates == pytest.approx([2 / 6, 1 / 9])
    likelihood = (1 / 3) ** 2 * math.exp(-2) * (1 / 9) * math.exp(-1)
    assert result.minus_2_log_likelihood == pytest.approx(-2 * math.log(likelihood))


def test_a_log_that_ends_at_a_fixed_date_is_noticed_too():
    rows = [
        (id, time, state)
        for id, change in enumerate(np.random.default_rng(0).exponential(5, 40))
        for time, state in ([(0, 1), (change, 2), (8, 2)] if change < 8 else [(0, 1), (8, 1)])
    ]
    with pytest.warns(NnrelWarning, match="every visit but an element's last is a change"):
        markov.fit(*zip(*rows, strict=True))


def test_exact_times_skip_no_state():
    with pytest.raises(InputError, match="'a' goes from state 1 to 3 at once"):
        markov.fit("aa", [0, 1], [1, 3], exact_times=True)
