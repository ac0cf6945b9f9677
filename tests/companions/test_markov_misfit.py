"""`markov fit` says when the chain does not fit, and only then."""

import warnings

import numpy as np
import pytest
from scipy import stats

from nnrel import NnrelWarning
from nnrel.companions import markov
from nnrel.companions.markov.misfit import LEVEL


def visits(seed, elements=150, stages=3, *, uneven=True, shape=1.0, sudden=0.0, spread=0.0):
    """Eight visits to each element of a Markov chain. Each of the last three keywords breaks the chain."""
    generator = np.random.default_rng(seed)
    stays = generator.gamma(shape, 4 / shape, (elements, stages))
    entries = stays.cumsum(axis=1) * generator.lognormal(0, spread, (elements, 1))
    if sudden:
        entries = np.minimum(entries, generator.exponential(1 / sudden, (elements, 1)))
    gaps = generator.uniform(0.3, 3, (elements, 8)) if uneven else np.ones((elements, 8))
    times = gaps.cumsum(axis=1) - gaps[:, :1]
    states = 1 + (entries[:, None, :] <= times[:, :, None]).sum(axis=2)
    return np.repeat(np.arange(elements), 8), times.ravel(), states.ravel()


def test_a_true_chain_seldom_raises_the_alarm():
    designs = [(30, 3, True), (150, 3, False), (100, 1, True), (60, 4, True)]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        tests = [
            markov.fit(*visits(seed, elements, stages, uneven=uneven)).goodness_of_fit
            for seed, (elements, stages, uneven) in enumerate(designs * 25)
        ]
    alarms = sum("does not fit" in str(each.message) for each in said)
    assert alarms == sum(test.fits is False for test in tests) <= stats.binom.ppf(0.99, len(tests), LEVEL)
    assert sum(test.fits is None for test in tests) < 5


@pytest.mark.parametrize(
    "fault",
    [{"sudden": 0.08}, {"shape": 4}, {"shape": 4, "stages": 1, "uneven": False}, {"spread": 1.2}],
    ids=str,
)
def test_skipped_states_ageing_and_unequal_elements_are_noticed(fault):
    with pytest.warns(NnrelWarning, match="does not fit.*are seen where"):
        assert markov.fit(*visits(0, 300, **fault)).goodness_of_fit.fits is False


def test_the_misfit_of_a_file_is_in_the_terminal_and_the_json(cli, tmp_path):
    rows = zip(*visits(1, 300, sudden=0.08), strict=True)
    (tmp_path / "v.csv").write_text("id,time,state\n" + "".join(f"{i},{t:.4f},{s}\n" for i, t, s in rows))
    shown, result = cli("markov", "fit", "v.csv"), cli("markov", "fit", "v.csv", "--json").json
    worst = result["goodness_of_fit"]["worst"][0]
    assert (worst["before"], worst["after"], worst["observed"]) == ("1", ["4"], result["observed"][0][3])
    assert worst["expected"] == pytest.approx(result["expected"][0][3])
    assert f"{worst['observed']} moves from 1 to 4" in shown.err
    assert all(words in shown.out for words in ("does not fit", "observed", f"{worst['expected']:.1f}"))


def test_heart_transplants_skip_to_the_last_state(cli, shared):
    outcome = cli("markov", "fit", shared / "files" / "cav.csv", "--id", "PTNUM", "--time", "years")
    assert "148 moves from 1 to 4 are seen where 84 are expected" in outcome.err


def test_ids_that_differ_only_in_spelling_are_pointed_out(cli, faults):
    flags = ("--id", "span", "--time", "date", "--state", "grade", "--json")
    outcome = cli("markov", "fit", faults / "id-case-visits.csv", *flags)
    assert "'ALDER' and 'Alder' are different elements" in outcome.err
    assert (outcome.json["elements"], outcome.json["goodness_of_fit"]["fits"]) == (4, None)
    with pytest.warns(NnrelWarning, match="'07' and '7.0'"):
        markov.fit(["07", "07", "7.0", "7.0"], [0, 1, 0, 1], [1, 1, 1, 2])


def test_records_without_their_uneventful_visits_raise_no_alarm():
    ids, times, states = visits(0)
    same = (np.diff(ids) == 0) & (np.diff(states) == 0)
    kept = ~(np.append(False, same) & np.append(same, False))
    thinned = markov.fit(ids[kept], times[kept], states[kept])
    assert thinned.rates == pytest.approx(markov.fit(ids, times, states).rates, rel=1e-5)
    assert thinned.goodness_of_fit.fits is None
