"""Keys that are each valid alone, and do not fit together."""

import pytest

from nnrel import Blocks, InputError, Life, Machine, Network, Truss

LINE = {"links": [("s", "t")], "sources": "s", "sinks": "t"}
TWINS = [{"id": "a", "from": "s", "to": "t"}] * 2
BAR = {
    "material": {"modulus": 1, "strength": 1},
    "nodes": {"a": (0, 0), "b": (1, 0)},
    "supports": {"a": "xy", "b": "y"},
    "members": [{"id": "m", "from": "a", "to": "b", "area": 1}],
    "loads": {"pull": {"b": (1, 0)}},
}
PAIR = {"schemes": [[1]], "parts": ["a", "b"]}


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (Network, LINE | {"links": TWINS}, "links[1].id: the id 'a' is repeated. Give each link"),
        (Network, LINE | {"sinks": "tt"}, "sinks.tt: unknown node 'tt'. Did you mean 't'?"),
        (Network, LINE | {"terminals_fail": True}, "terminals cannot fail while only links do"),
        (Network, LINE | {"failing": "nodes"}, "every node is a terminal"),
        (Network, LINE | {"links": [("s", "s")]}, "every link ends where it starts"),
        (Network, LINE | {"elements": {"s-tt": {"cost": 1}}}, "unknown element 's-tt'. Did you mean 's-t'?"),
        (Network, LINE | {"types": {"pipe": {"cost": 1}}}, "no element has the type 'pipe'"),
        (Network, LINE | {"mttr": 1}, "'s-t' has an `mttr` and no `mttf`"),
        (Network, LINE | {"variables": {"2x": 1}}, "would be read as a number"),
        (Blocks, {"structure": "pump", "evaluated_at": {"pmp": 1}}, "evaluated_at.pmp: unknown element"),
        (Machine, PAIR | {"parts": ["a", "a"]}, "parts[1]: the id 'a' is repeated. Give each part"),
        (Machine, PAIR | {"parts": [PAIR | {"id": "a"}]}, "the id 'a' is repeated. Give each part"),
        (Machine, PAIR | {"elements": {"a": {"type": 2}}}, "a part's type is not set here"),
        (Truss, BAR | {"members": BAR["members"] * 2}, "members[1]: the id 'm' is repeated"),
        (Truss, BAR | {"deflection_limits": {"b": {"x": 1}}}, "cannot hold under the plastic criterion"),
        (Life, {"law": "table", "mean": 1}, "the law table has no 'mean'. Give `times` and `survivals`."),
        (Life, {"law": "table", "times": [0, 1], "survivals": [1]}, "the table has 2 times and 1 survivals"),
        (Life, {"law": "scipy", "name": "norm", "parameters": {"loc": -1}}, "are negative"),
    ],
)
def test_the_error_names_the_place_and_the_cause(kind, keys, message):
    with pytest.raises(InputError) as caught:
        kind(**keys)
    assert message in str(caught.value)
