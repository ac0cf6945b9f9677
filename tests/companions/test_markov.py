import math

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from nnrel import InputError, NnrelWarning
from nnrel.companions import markov
from nnrel.companions.markov.likelihood import transitions

STEP = [[0.9, 0.1, 0], [0, 0.8, 0.2], [0, 0, 1]]


@pytest.mark.parametrize(
    ("curve", "rate", "times", "residual"),
    [("standard", 0.031492, (52.89, 66.64), 26.64), ("erlang", 0.029761, (51.53, 62.80), 22.80)],
)
def test_published_element(cli, curve, rate, times, residual):
    result = cli("markov", "life", "--state", 3, "--age", 40, "--curve", curve, "--json").json
    assert result["rate"] == pytest.approx(rate, abs=5e-7)
    assert (result["state_times"]["4"], result["state_times"]["5"]) == pytest.approx(times, abs=5e-3)
    assert result["residual_life"] == pytest.approx(residual, abs=5e-3)
    assert result["mean_passage_times"]["5"] == pytest.approx(4 / result["rate"])
    same = markov.life(reliability=0.9925, age=40, curve=curve, at=40)
    assert (same.state, same.rate) == (3, pytest.approx(result["rate"]))
    assert same.at[0]["reliability"] == pytest.approx(0.9925, rel=1e-13)


def test_published_thresholds():
    found = [markov.life(state=state, age=1) for state in (2, 3, 4, 5)]
    assert [each.reliability for each in found] == [0.9984, 0.9925, 0.9798, 0.9584]
    assert [round(each.beta, 2) for each in found] == [2.95, 2.43, 2.05, 1.73]
    assert found[-1].residual_life == 0


def test_the_standard_curve_ends_at_its_minimum():
    assert markov.reliability(50, 0.1) == pytest.approx(0.8245, abs=5e-5)
    with pytest.raises(InputError, match="past the standard curve's range"):
        markov.reliability(50.1, 0.1)
    with pytest.raises(InputError, match="past the standard curve's range"):
        markov.life(reliability=0.82, age=40)
    assert markov.reliability(80, 0.1, "erlang") == pytest.approx(stats.poisson.cdf(4, 8))


def test_state_one_gives_only_a_bound():
    with pytest.warns(NnrelWarning, match="only a bound"):
        result = markov.life(state=1, age=40)
    assert result.bound
    assert result.rate_range == (0, markov.life(state=2, age=40).rate)
    assert result.residual_life_range == (result.residual_life, math.inf)


def test_a_table_of_inspections_with_dates(cli, tmp_path):
    rows = "id;Built;Seen;state\nA;1980;01.01.2020;3\nB;1990;13.06.2021;N\nC;1970;01.01.2020;V\n"
    (tmp_path / "t.csv").write_text(rows)
    result = cli("markov", "life", "t.csv", "--time", "seen", "--built", "built", "--json").json
    assert [(e["id"], round(e["residual_life"], 2)) for e in result["elements"]] == [("C", 0), ("A", 26.64)]
    assert result["left_out"] == [{"reason": "state is 'N'", "count": 1, "lines": [3]}]
    (tmp_path / "t.csv").write_text("age,state\n10,2\n20,7\n")
    assert "line 3: there is no state 7" in cli("markov", "life", "t.csv").err
    (tmp_path / "t.csv").write_text("built,seen,state\n1980,43972,2\n")
    assert "serial date" in cli("markov", "life", "t.csv", "--time", "seen", "--built", "built").err


def test_equal_rates_give_poisson_probabilities():
    result = markov.states(markov.intensity_matrix([0.05] * 4), [30, 0, 1e12])
    assert result.probabilities[0] == pytest.approx(
        [*stats.poisson.pmf(range(4), 1.5), stats.poisson.sf(3, 1.5)]
    )
    assert result.probabilities[1:].tolist() == [[1, 0, 0, 0, 0], [0, 0, 0, 0, 1]]
    assert result.mean_time_to_absorption == pytest.approx(4 / 0.05)


def test_a_chain_with_repair():
    result = markov.states("-1 1; 3 -3", 0.5, start=2)
    assert result.probabilities[0, 0] == pytest.approx(0.75 * (1 - math.exp(-2)))
    assert result.mean_time_to_absorption is None


def test_a_step_matrix():
    result = markov.states(STEP, 7)
    assert result.probabilities[0, :2] == pytest.approx([0.9**7, 0.9**7 - 0.8**7])
    assert result.mean_time_to_absorption == pytest.approx(15)
    assert markov.states([[0, 1], [1, 0]], 10**15 + 1).probabilities.tolist() == [[0, 1]]


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_an_intensity_that_depends_on_time_gives_weibull(shape):
    result = markov.states(lambda t: markov.intensity_matrix([shape / 4 * (t / 4) ** (shape - 1)]), 3)
    assert result.probabilities[0, 0] == pytest.approx(math.exp(-(0.75**shape)), rel=1e-6)


def test_matrices_that_change(cli):
    result = cli(
        "markov", "states", "--rates", 0.1, "--rates", 0.3, "--change-at", 4, "--time", "2,10", "--json"
    )
    assert [p[0] for p in result.json["probabilities"]] == pytest.approx([math.exp(-0.2), math.exp(-2.2)])
    by_step = markov.states(lambda k: [[k / (k + 1), 1 / (k + 1)], [0, 1]], 9)
    assert by_step.probabilities[0, 0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("0.9,0.1,0\n0,0.8,0.2\n0,0,1\n", "1"),
        ("0,9;0,1;0\n0;0,8;0,2\n0;0;1\n", "1"),
        ("1,2,3\n0.9,0.1,0\n0,0.8,0.2\n0,0,1\n", "1"),
        ("a,0.9,0.1,0\nb,0,0.8,0.2\nc,0,0,1\n", "a"),
        (",a,b,c\na,0.9,0.1,\nb,,0.8,0.2\nc,,,1\n", "a"),
    ],
)
def test_a_matrix_from_a_table(tmp_path, content, first):
    (tmp_path / "m.csv").write_text(content)
    result = markov.states(tmp_path / "m.csv", 2)
    assert result.probabilities[0] == pytest.approx([0.81, 0.17, 0.02])
    assert result.states[0] == first


@pytest.mark.parametrize(
    ("matrix", "keys", "message"),
    [
        ("0.5 0.4; 0 1", {}, "row 1 sums to 0.9, not to 1"),
        ("0.5 0; 0.5 1", {}, "transpose"),
        ("-1 2; 0 0", {}, "not to 0"),
        ("1.5 -0.5; 0 1", {}, "column 2 is negative"),
        ("0.5 0.5; 1", {}, "not square"),
        ([[math.nan, 1], [0, 1]], {}, "cannot be nan"),
        (STEP, {"time": 1.5}, "whole steps"),
        (STEP, {"time": "1,000"}, "comma separates"),
        (STEP, {"start": [0.5, 0.2, 0.2]}, "sum to 0.9"),
        (STEP, {"start": 4}, "no state 4"),
        ({0: STEP, 1: "0 1; 1 0"}, {}, "is followed by"),
    ],
)
def test_bad_chains(matrix, keys, message):
    with pytest.raises(InputError, match=message):
        markov.states(matrix, **{"time": 2} | keys)


def test_transitions_keep_small_probabilities():
    rates, spans = np.array([0.3, 2.0, 0.3, 40.0]), np.array([1e-3, 0.7, 30])
    for span, matrix in zip(spans, transitions(rates, spans), strict=True):
        assert matrix == pytest.approx(linalg.expm(markov.intensity_matrix(rates) * span), abs=1e-13)
    equal = transitions(np.ones(6), np.array([1e-4, 200]))[:, 0, :6]
    assert equal == pytest.approx(stats.poisson.pmf(range(6), [[1e-4], [200]]), rel=1e-11, abs=0)


def test_published_psoriasis_rates(cli, shared):
    flags = ("--id", "ptnum", "--time", "months", "--state", "state", "--json")
    result = cli("markov", "fit", shared / "files" / "psor.csv", *flags).json
    assert result["rates"] == pytest.approx([0.09125, 0.15716, 0.25982], abs=1e-5)
    assert result["minus_2_log_likelihood"] == pytest.approx(1246.0, abs=0.05)


def visits(rates, elements, seed):
    """Four visits to each element at uneven times, in a shuffled table."""
    random = np.random.default_rng(seed)
    passages = random.exponential(1 / np.array(rates), (elements, len(rates))).cumsum(axis=1)
    times = random.uniform(1, 6, (elements, 4)).cumsum(axis=1)
    states = 1 + (passages[:, None] < times[..., None]).sum(axis=2)
    order = random.permutation(times.size)
    return np.repeat(np.arange(elements), 4)[order], times.ravel()[order], states.ravel()[order]


def test_the_fit_recovers_rates_despite_skipped_states():
    truth = [0.15, 0.6, 0.25]
    result = markov.fit(*visits(truth, 500, 0))
    errors = np.diff(np.log(result.rate_intervals))[:, 0] / 3.92
    assert (abs(np.log(np.divide(result.rates, truth))) < 4 * errors).all()
    assert result.observed[0, 2] > 0
    assert result.expected.sum(axis=1) == pytest.approx(result.observed.sum(axis=1))


@pytest.mark.parametrize("unit", [1e-6, 1, 3e7])
def test_two_states_in_closed_form(unit):
    """30 of 100 move in one interval: a binomial, with λ = −ln(1 − p)."""
    states = [state for k in range(100) for state in (1, 1 + (k < 30))]
    result = markov.fit(np.repeat(range(100), 2), [0, unit] * 100, states)
    rate = -math.log(0.7)
    spread = math.exp(1.959964 * math.sqrt(0.3 * 0.7 / 100) / 0.7 / rate)
    assert result.rates[0] * unit == pytest.approx(rate, rel=1e-6)
    assert np.multiply(result.rate_intervals[0], unit) == pytest.approx(
        [rate / spread, rate * spread], rel=1e-5
    )
    assert result.minus_2_log_likelihood == pytest.approx(-2 * (30 * math.log(0.3) + 70 * math.log(0.7)))


def test_the_likelihood_with_rates_far_apart():
    ids, times, states = [], [], []
    for span, before, after, count in [(0.01, 1, 1, 3), (0.01, 1, 2, 3), (50, 2, 2, 4), (50, 1, 3, 2)]:
        ids += [f"{span} {after} {k}" for k in range(count) for _ in range(2)]
        times += [0, span] * count
        states += [before, after] * count
    result = markov.fit(ids, times, states)

    def deviance(logs):
        short, long = (linalg.expm(markov.intensity_matrix(np.exp(logs)) * span) for span in (0.01, 50))
        return -2 * np.log([short[0, 0], short[0, 1], long[1, 1], long[0, 2]]) @ [3, 3, 4, 2]

    truth = optimize.minimize(deviance, [4, -5], method="Nelder-Mead", tol=1e-7)
    assert result.rates == pytest.approx(np.exp(truth.x), rel=1e-4)
    assert result.minus_2_log_likelihood == pytest.approx(truth.fun)


def test_rates_at_the_boundary_have_one_sided_intervals():
    with pytest.warns(NnrelWarning, match="only an upper bound"):
        still = markov.fit("aa", [0, 2], [1, 1])
    assert (still.rates[0], *still.rate_intervals[0]) == pytest.approx((0, 0, 1.959964**2 / 4), rel=1e-4)
    with pytest.warns(NnrelWarning, match="only a lower bound"):
        gone = markov.fit("aa", [0, 1], [1, 2])
    low = optimize.brentq(lambda rate: -2 * math.log(-math.expm1(-rate)) - 1.959964**2, 0.01, 10)
    assert (gone.rates[0], gone.rate_intervals[0][0]) == (math.inf, pytest.approx(low, rel=1e-4))
    with pytest.warns(NnrelWarning, match="stay unknown"):
        late = markov.fit("aabb", [0, 1, 0, 1], [2, 2, 2, 3])
    assert late.to_dict()["rates"] == [None, pytest.approx(math.log(2))]


@pytest.mark.parametrize(("rule", "rate"), [("restart", math.log(5 / 3)), ("stop", math.log(3))])
def test_an_improvement_is_a_repair(rule, rate):
    with pytest.warns(NnrelWarning, match="taken as repairs"):
        result = markov.fit("aaaaabbb", [0, 1, 2, 3, 4, 0, 1, 2], [1, 2, 1, 1, 1, 1, 1, 2], repairs=rule)
    assert result.to_dict()["repairs"] == [{"id": "a", "time": 2, "before": "2", "after": "1"}]
    assert result.rates == pytest.approx([rate], rel=1e-6)


def test_dates_and_named_states(cli, tmp_path):
    rows = (
        "id,time,state\na,2021-01-01,Poor\na,2019-01-01,good\nb,2020-01-01,good\nb,2022-01-01,GOOD\nb,,good\n"
    )
    (tmp_path / "t.csv").write_text(rows)
    result = cli("markov", "fit", "t.csv", "--states", "good,poor", "--json").json
    assert result["rates"] == pytest.approx([math.log(2) / 2], rel=1e-6)
    assert result["left_out"][0]["lines"] == [6]
    assert "--states" in cli("markov", "fit", "t.csv").err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0,1\na,0,2", "line 3: 'a' is in both states"),
        ("a,0,1\nb,1,2", "no element is seen at two times"),
        ("a,0,1\na,1,2.5", "line 3: the state '2.5'"),
        ("a,0,1\na,soon,2", "line 3"),
    ],
)
def test_bad_inspections(cli, tmp_path, rows, message):
    (tmp_path / "t.csv").write_text(f"id,time,state\n{rows}\n")
    outcome = cli("markov", "fit", "t.csv")
    assert outcome.status == 2
    assert message in outcome.err


def test_miner(cli, tmp_path):
    (tmp_path / "t.csv").write_text("n,limit\n1e5,1e6\n2e4,5e4\n1e8,inf\n")
    result = cli("markov", "miner", "t.csv", "--cycles", "n", "--to-failure", "limit", "--json").json
    assert (result["damage"], result["repeats_to_failure"], result["failed"]) == (0.5, 2, False)
    (tmp_path / "t.csv").write_text("n,limit\n1e5,1e6\n2e4,\n")
    assert "line 3" in cli("markov", "miner", "t.csv", "--cycles", "n", "--to-failure", "limit").err
    assert markov.miner([1] * 49, [49] * 49).failed
    with pytest.raises(InputError, match="one of each"):
        markov.miner([1, 2], [10])
