import math

import numpy as np
import pytest
from scipy import stats

from nnrel import NnrelWarning
from nnrel.companions import entropy


def test_published_buildings(cli):
    industrial = cli("entropy", 0.2, 0.3, 0.3, 0.2, "--signals", 7, "--json").json
    residential = entropy.of_probabilities([0.2] * 5).entropy
    assert (industrial["entropy"], residential) == pytest.approx((1.970951, 2.321928), abs=5e-7)
    assert round(100 * (residential / industrial["entropy"] - 1)) == 18
    assert industrial["terms"][0]["entropy"] == pytest.approx(0.2 * math.log2(5))
    assert industrial["information"] == pytest.approx(7 * 1.970951)


def test_a_certain_outcome_has_no_entropy():
    assert str(entropy.of_probabilities([0, 1, 0]).entropy) == "0.0"


def test_bits_along_the_last_axis():
    p = np.random.default_rng(0).dirichlet(np.ones(5), (3, 4))
    assert entropy.bits(p) == pytest.approx(stats.entropy(p, base=2, axis=-1))


@pytest.mark.parametrize(
    "arguments",
    [("1/4", "25%", "0,5"), ("0.25,0.25,0.5",), (3, 3, 6, "--counts"), (20, 21, 81, "100%", "--wear")],
)
def test_ways_to_type_the_values(cli, arguments):
    assert cli("entropy", *arguments, "--json").json["entropy"] == 1.5


def test_wear_bands_include_their_upper_ends():
    wear = [0, 20, 21, 35, 50, 51, 65, 80, 81, 100]
    assert entropy.of_wear(wear).entropy == pytest.approx(1.970951, abs=5e-7)
    assert [term.count for term in entropy.of_wear(wear, "residential").terms] == [2, 2, 2, 2, 2]
    assert [term.count for term in entropy.of_wear(wear, [50]).terms] == [5, 5]
    with pytest.warns(NnrelWarning, match="multiply them by 100"):
        entropy.of_wear([0.1, 0.9])


@pytest.mark.parametrize(
    ("cells", "flags", "counts"),
    [
        ("7 07 7.0 7E+00 N 10 NA", (), {"7": 4, "10": 1}),
        ("Y N n Ｙ y. n/a", (), {"Y": 3, "N": 2}),
        ("1 N 99", ("--missing", "99"), {"1": 1, "N": 1}),
        ("10% 15% 90% ?", ("--bands", "50"), {"0 to 50 %": 2, "over 50 to 100 %": 1}),
        ("a b a", ("--count-column", "id"), {"a": 4, "b": 2}),
    ],
)
def test_a_column(cli, tmp_path, cells, flags, counts):
    (tmp_path / "t.csv").write_text("id,x\n" + "".join(f"{k},{c}\n" for k, c in enumerate(cells.split(), 1)))
    result = cli("entropy", "--table", "t.csv", "--column", "x", *flags, "--json").json
    assert {term["state"]: term["count"] for term in result["terms"]} == counts


def test_the_bridge_inventory(cli, shared):
    file = shared / "files" / "nbi_west_virginia.txt"
    result = cli("entropy", "--table", file, "--column", "DECK_COND_058", "--json").json
    assert (result["count"], result["entropy"]) == (1177, pytest.approx(2.14106, abs=5e-6))
    assert result["left_out"][0]["count"] == 329
    rows = len(file.read_bytes().splitlines()) - 1
    assert result["count"] + sum(entry["count"] for entry in result["left_out"]) == rows


@pytest.mark.parametrize("p", [[0.25] * 4, [0.8, 0.15, 0.04, 0.01]])
def test_the_interval_covers_the_entropy_of_the_stock(p):
    samples, truth = np.random.default_rng(0).multinomial(60, p, 150), stats.entropy(p, base=2)
    intervals = np.array([entropy.of_counts(counts).entropy_interval for counts in samples])
    covered = (intervals[:, 0] <= truth) & (truth <= intervals[:, 1] + 1e-12)
    assert covered.mean() > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 150)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("entropy", 0.5, 0.6), "sum to 1.1, not to 1"),
        (("entropy", -0.5, 1.5), "cannot be -0.5"),
        (("entropy", "nan", 1), "cannot be"),
        (("entropy", 0, 0, "--counts"), "all counts are 0"),
        (("entropy", 120, "--wear"), "from 0 to 100"),
        (("entropy", 5, "--bands", "50,20"), "do not rise"),
        (("entropy",), "Give numbers"),
        (("survivability", 5, "--design", 0.001), "leave out --design"),
        (("survivability", "2,5"), "one number or two"),
        (("survivability", 2, 3, "--age", 1), "1 ages for 2 objects"),
    ],
)
def test_bad_values(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("degree", "state", "action"),
    [
        (1, "normal", "none"),
        (2, "normal", "none"),
        (11.99, "normal", "none"),
        (12, "satisfactory", "routine repair"),
        (36, "unusable", "major repair"),
        (83.9, "unusable", "major repair"),
        (84, "emergency", "use is forbidden"),
    ],
)
def test_published_standard_values(degree, state, action):
    result = entropy.survivability(f"{degree}e-4", design=1e-4)
    assert (result.degree, result.state, result.action) == (pytest.approx(degree), state, action)
    assert result.states[state] == 1


def test_a_stock_by_age(cli, tmp_path):
    """The mean degree is 2, 8, 32 and 128: it doubles every ten years."""
    rows = [(20 * k, 2 * 4**k * share) for k in range(4) for share in (0.25, 1.75)]
    (tmp_path / "t.csv").write_text("age,R\n" + "".join(f"{age},{degree}\n" for age, degree in rows))
    result = cli("survivability", "--table", "t.csv", "--column", "R", "--age", "age", "--json").json
    assert [group["entropy"] for group in result["groups"]] == [0, 1, 1, 1]
    assert (result["safe_life"], result["limit_life"]) == pytest.approx(
        (10 * math.log2(6), 10 * math.log2(42))
    )
    assert result["entropy"] == pytest.approx(stats.entropy([4, 2, 1, 1], base=2))


def test_the_lognormal_stock():
    law = stats.lognorm(math.sqrt(math.log(1.25)), scale=30 / math.sqrt(1.25))
    assert (law.mean(), law.std()) == pytest.approx((30, 15))
    truth = stats.entropy(np.diff(law.cdf([0, 12, 36, 84, np.inf])), base=2)
    assert entropy.stock_entropy([0, 30], 0.5) == pytest.approx([0, truth])
    assert entropy.survivability(30, cv=0.5).entropy == pytest.approx(truth)
