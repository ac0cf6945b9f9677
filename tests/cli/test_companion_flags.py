"""A companion's command offers every argument of its function, with the same default."""

import inspect

import pytest

from nnrel.cli import entropy, life, markov, tower, truss
from nnrel.companions import entropy as of_condition
from nnrel.companions import limit_states, towers, trusses
from nnrel.companions import markov as chains

FLAG_OF = {"scale": "states", "options": "reading"}


@pytest.mark.parametrize(
    ("command", "function"),
    [
        (tower.tower, towers.reliability),
        (life.life, limit_states.life),
        (truss.truss, trusses.analyse),
        (entropy.entropy, of_condition.of_table),
        (entropy.survivability, of_condition.survivability_table),
        (markov.states, chains.states),
        (markov.life, chains.life),
        (markov.life, chains.life_table),
        (markov.fit, chains.fit_table),
        (markov.miner, chains.miner_table),
    ],
)
def test_each_argument_is_a_flag_with_its_default(command, function):
    flags = inspect.signature(command).parameters
    for argument in list(inspect.signature(function).parameters.values())[1:]:
        default = flags[FLAG_OF.get(argument.name, argument.name)].default
        if isinstance(argument.default, str | int | float):
            assert str(default) == str(argument.default), argument.name
