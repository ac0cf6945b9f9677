"""The rules of networks: paths, flows within capacities, and DC power flow."""

from nnrel.objects import Network
from nnrel.objects.kind import resolved
from nnrel.rules.rule import Rule

RULES = {"transport": "nnrel.rules.network.flow:FlowRule", "dc": "nnrel.rules.network.dc:DCRule"}


def network_rule(network: Network) -> Rule:
    return resolved(RULES[network.flow])(network)
