"""The equilibrium model as plain data for drawing."""

import numpy as np

from nnrel.models.equilibrium.balance import Balance

MOST_INPUT_SYNAPSES = 2000
"""Beyond this, one unit stands for all load cases in the diagram."""


def diagram_of(balance: Balance) -> dict[str, list]:
    """The output layer is shown before whitening, where it has the object's own pattern."""
    (outputs, neurons), cases = balance.matrix.shape, len(balance.loads) // balance.patterns_per_case
    if cases * neurons > MOST_INPUT_SYNAPSES:
        cases = 1
    entries = balance.matrix.tocoo()
    inputs = [[case, cases + neuron] for case in range(cases) for neuron in range(neurons)]
    return {
        "layer": [0] * cases + [1] * neurons + [2] * outputs,
        "owner": [-1] * cases + balance.owners[:, 0].tolist() + [-1] * outputs,
        "synapses": inputs + (np.column_stack([entries.col, neurons + entries.row]) + cases).tolist(),
        "columns": ["load cases", "balance and compatibility" if balance.gaps else "balance at nodes"],
    }
