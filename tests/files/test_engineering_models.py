"""Each section of an EPANET file and each statement of a MATPOWER case is used, harmless, or named."""

import pytest

from nnrel import InputError, NnrelWarning

pytestmark = pytest.mark.filterwarnings("error::nnrel.NnrelWarning")

TOWN = "[RESERVOIRS]\nR 50\n[JUNCTIONS]\nA 0 10\nB 0 1 day\n[PIPES]\nP R A 1 1 1\nQ A B 1 1 1\n[PATTERNS]\nday 1 2\nday 6\n"  # noqa: E501
CASE = """function mpc = c
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 10; 2 1 10 5 0 0 1 1 0 10];
mpc.gen = [1 0 0 0 0 1 100 1 30 0; 1 0 0 0 0 1 100 0 9 0; 1 0 0 0 0 1 100 1 20 0];
mpc.branch = [1 2 0 0.5 0 8 9 0 0 0 1; 1 2 0 -0.25 0 8 7 0 2 3 1];
"""


@pytest.mark.parametrize(
    ("more", "demands"),
    [
        ("", {"A": 10, "B": 3}),
        ("1 1 3", {"A": 20, "B": 3}),
        ("1 1 3\n[OPTIONS]\nPattern day", {"A": 30, "B": 3}),
        ("[OPTIONS]\nPattern 1\nDemand Multiplier 2", {"A": 20, "B": 6}),
        ("1 2\n[DEMANDS]\nB 2 day ;homes\nB 5\nMULTIPLY 10", {"A": 200, "B": 160}),
        ("off 0 0\n[DEMANDS]\nA 4 off", {"B": 3}),
    ],
)
def test_demands(more, demands, read):
    assert read("n.inp", TOWN + more).sinks == demands


def test_a_pattern_can_turn_a_demand_into_a_supply(read):
    assert read("n.inp", TOWN + "1 -2").sources["A"] == 20


@pytest.mark.parametrize(
    ("more", "one_way"),
    [
        ("[PUMPS]\nX A B HEAD 1", True),
        ("[PIPES]\nX A B 1 1 1 cv", True),
        ("[PIPES]\nX A B 1 1 1 0 CV\n[STATUS]\nX Open", True),
        ("[VALVES]\nX A B 1 PRV 5", True),
        ("[VALVES]\nX A B 1 psv 5\n[STATUS]\nX 7", True),
        ("[VALVES]\nX A B 1 PRV 5\n[STATUS]\nX Open", False),
        *((f"[VALVES]\nX A B 1 {kind} 5", False) for kind in ("PBV", "TCV", "GPV", "PCV")),
    ],
)
def test_which_links_carry_one_way(more, one_way, read):
    network = read("n.inp", TOWN + more)
    assert network.one_way(network.links[-1]) == one_way


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[VALVES]\nX A B 1 FCV 5", "flow control valves.*X"),
        ("[STATUS]\nQ Closed", "no control opens them.*Q"),
        ("[PUMPS]\nU R B\n[STATUS]\nU 0", "no control opens them.*U"),
        ("[STATUS]\nZ Closed", "line 13.*STATUS"),
        ("[OPTIONS]\nPattern night", "default pattern 'night'"),
        ("[END]\n[PIPES]\nX A B", r"line 13.*after \[END\]"),
    ],
)
def test_epanet_warnings(more, message, read):
    with pytest.warns(NnrelWarning, match=message):
        assert "Q" in read("n.inp", TOWN + more).ids


def test_epanet_notes(read):
    more = "[STATUS]\nQ Closed\n[RULES]\nRULE 1\nTHEN PIPE Q STATUS IS OPEN\n[LEAKAGE]\nP 1 1\n[TANKS]\nT 9"
    with pytest.warns(NnrelWarning) as caught:
        network = read("n.inp", TOWN + more + "\n[OPTIONS]\nDemand Model PDA", no_tank_supply=True)
    assert len(caught) == 3  # The leaks, the rules and the demand model could each change the answer.
    assert list(network.sources) == ["R", "T"]  # A tank with no levels is a reservoir.
    for words in ("start closed count as available: Q", "[RULES]", "[LEAKAGE]"):
        assert words in "\n".join(network.origin)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[DEMANDS]\nA 1 night", "unknown pattern 'night'"),
        ("[VALVES]\nX A B 1 PRC 5", "unknown type 'PRC'"),
        ("[PIPES]\nX A B 1 1 1 0 Shut", "unknown status 'SHUT'"),
    ],
)
def test_epanet_errors(more, message, read):
    with pytest.raises(InputError, match=f"line 13.*{message}"):
        read("n.inp", TOWN + more)


def test_reactances_and_generators(read):
    plain, grid = read("c.m", CASE), read("c.m", CASE, flow="dc", generators_fail=True)
    assert [link.reactance for link in grid.links] == [0.5, -0.5]
    assert grid.ids == (*plain.ids, "gen 1", "gen 3")
    assert [generator.supply for generator in grid.generators] == [30, 20]
    assert "--flow dc" in "\n".join(plain.origin)
    assert ([link.phase_shift for link in grid.links], grid.base_power) == ([0, 3], 100)


def test_a_negative_load_beside_generators_never_fails(read):
    grid = read("c.m", CASE.replace("1 3 0", "1 3 -4"), generators_fail=True)
    assert (grid.sources, len(grid.ids)) == ({"bus 1": 54}, 4)


def test_a_given_supply_replaces_the_generators(read):
    assert read("c.m", CASE, generators_fail=True, source="1=99").generators == ()
    assert len(read("c.m", CASE, generators_fail=True, source="1").generators) == 2


def dc_line(least, most, status=1, loss=0):
    return CASE + f"mpc.dcline = [1 2 {status} 0 0 0 0 1 1 {least} {most} 0 0 0 0 0 {loss}];"


@pytest.mark.parametrize(
    ("limits", "start", "capacities"),
    [((0, 6), 1, (6, 0)), ((-6, 6), 1, (6, 6)), ((-2, 6), 1, (6, 2)), ((-2, 0), 2, (2, 0))],
)
def test_the_limits_of_a_dc_line(limits, start, capacities, read):
    grid = read("c.m", dc_line(*limits) + "mpc = toggle_dcline(mpc, 'on');", flow="dc")
    line = grid.links[-1]
    assert (line.id, line.start, line.controlled) == ("dc line 1", f"bus {start}", True)
    assert (line.capacity, grid.reverse_capacity(line)) == capacities
    assert len(read("c.m", dc_line(*limits, status=0)).links) == 2


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (CASE.replace("20 0]", "20 5]"), "1 generator limit.*PMIN"),
        (CASE.replace("10 5 0", "10 5 2"), "1 shunt"),
        (CASE.replace("0 1; 1 2 0 -", "0 1 0 0; 1 2 0 -").replace("3 1]", "3 1 -30 30]"), "1 limit.*angle"),
        (CASE.replace("mpc.baseMVA = 100;", ""), "baseMVA"),
        (dc_line(1, 6), "least flow"),
        (dc_line(0, 6, loss=0.01), "losses"),
        (CASE + "mpc.if.map = [1 -2];", r"mpc\.if"),
    ],
)
def test_what_is_left_out_and_could_matter_is_a_warning(case, message, read):
    with pytest.warns(NnrelWarning, match=message):
        read("c.m", case, flow="dc")


@pytest.mark.parametrize(
    ("code", "load"),
    [
        ("k = 3; cols = [PD QD]; mpc.bus(:, cols) = k * mpc.bus(:, cols);", 30),
        ("pf = 0.5, mpc.bus(:, PD) = mpc.bus(:, PD) .* pf; pf = 9;", 5),
        ("mpc.bus(:, 3) = mpc.bus(:, 4) * mpc.baseMVA / mpc.bus(1, BASE_KV)^2;", 5),
        ("mpc.bus(:, PD) = ...\n mpc.bus(:, PD) / 1e+1; % it's 'per cent'", 1),
        ("disp('50%; [ok'); mpc.bus(:, 3) = 2 * mpc.bus(:, 3);", 20),
        ("if 1\n x = 2;\nend\nmpc.bus(:, 3) = mpc.bus(:, 3) * 2;", 20),
        (
            "define_constants;\n[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD] = idx_bus;\nmpc.bus(2, QD) = f(1);",
            10,
        ),
        ("mpc.gencost(:, 5) = 0; mpc.bus_name = {'a; b'; 'c'};\nend", 10),
        ("end\nfunction mpc = other(mpc)\nmpc.bus(:, 3) = 0;", 10),
        ("%{\nmpc.bus(:, 3) = 0;\n%}", 10),
    ],
)
def test_statements_that_are_applied_or_harmless(code, load, read):
    assert read("c.m", CASE + code).nominal_load == load


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(end, 3) = 1;",
        "mpc.bus(:, 3:4) = 1;",
        "mpc.bus(5) = 1;",
        "mpc.bus(:, unknown) = 1;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(:, 3) = rand(2, 1);",
        "mpc.bus(:, 3) = 2^3^2;",
        "mpc.bus(:, 2 + 1) = 1;",
        "mpc.gen(:, 2) = [];",
        "mpc.gen(mpc.gen(:, 9) >= 5, PMIN) = -1;",
        "mpc.branch = [mpc.branch; 1 2 0 1 0 8 9 0 0 0 1];",
        "mpc.branch = mpc.branch(1, :);",
        "mpc.('bus')(2, 3) = 1;",
        "if x, mpc.bus(:, 3) = 1; end",
        "if (x) mpc.bus(:, 3) = 1; end",
        "if x, return; end, mpc.bus(:, 3) = 1;",
        "k = 2; for i = 1:3, k = 3; end; mpc.bus(:, 3) = k;",
        "k = 2; k *= 2; mpc.bus(:, 3) = k;",
        "mpc.bus(1, QD) = f(1); mpc.bus(:, PD) = mpc.bus(:, QD);",
        "copy.bus(:, 3) = 1;",
        "[mpc, ok] = change(mpc);",
        "eval('mpc.bus(2, 3) = 1');",
        "another_script",
    ],
)
def test_statements_that_are_warned_of(code, read):
    with pytest.warns(NnrelWarning, match="line 6.*was not applied"):
        assert read("c.m", CASE + code).nominal_load == 10


def test_other_fields_are_named(read):
    with pytest.warns(NnrelWarning, match=r"mpc\.dcline"):
        network = read("c.m", CASE + "mpc.dcline = [1 2 1];\nmpc.owner.map = [1 -2];\nmpc.A = [];")
    assert "fields that were not used: mpc.owner" in network.origin


def test_an_isolated_bus_is_no_terminal(read):
    case = CASE.replace("0 10];", "0 10; 3 4 7 0 0 0 1 1 0 10];")
    assert "1 isolated bus(es) were left out, with a load of 7" in read("c.m", case).origin
    with pytest.raises(InputError, match="'3' is out of service"):
        read("c.m", case, sink="3")
