"""`nnrel markov` and its subcommands."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

from nnrel.cli.output import Output, finish, flags
from nnrel.companions import markov
from nnrel.companions.figures import numbers
from nnrel.companions.markov.curves import Curve
from nnrel.companions.markov.fitting import Rule
from nnrel.core.errors import InputError
from nnrel.files import TableOptions

app = App(name="markov")

Reading = Annotated[TableOptions, flags("Reading")]


@app.command(sort_key=0)
def states(
    *,
    time: str,
    matrix: Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)] = None,
    rates: list[str] | None = None,
    change_at: str | None = None,
    start: str | None = None,
    reading: Reading = TableOptions(),
    output: Output = Output(),
) -> None:
    """State probabilities for a step or an intensity matrix.

    Parameters
    ----------
    time
        The times, as in 10,20,50. For a step matrix they count steps.
    matrix
        A table, or rows as in "0.9 0.1; 0 1". Rows that sum to 1 make a step matrix, and rows that sum
        to 0 an intensity matrix. Repeat it for a matrix that changes with time.
    rates
        In place of a matrix, the rates of one-way passage 1→2, 2→3, ..., as in 0.1,0.2. Repeatable too.
    change_at
        The times at which the second and later matrices take over.
    start
        The state at time 0, or the probabilities of all states. Default: the first state.
    """
    if bool(matrix) == bool(rates):
        raise InputError("the chain needs a matrix or rates", "Give one: --matrix or --rates.")
    matrices: list[Any] = matrix or [markov.intensity_matrix(each) for each in rates or ()]
    since = [0.0, *([] if change_at is None else numbers(change_at, "a time of change", positive=True))]
    if len(since) != len(matrices) or since != sorted(set(since)):
        cause = f"{len(matrices)} matrices need {len(matrices) - 1} rising time(s) of change"
        raise InputError(cause, "Give in --change-at the time at which each later one takes over.")
    finish(markov.states(dict(zip(since, matrices, strict=True)), time, start=start, options=reading), output)


@app.command(sort_key=1)
def life(
    table: Path | None = None,
    *,
    state: str | None = None,
    reliability: str | None = None,
    age: str | None = None,
    curve: Curve = "standard",
    at: str | None = None,
    id: str | None = None,
    time: str | None = None,
    built: str | None = None,
    reading: Reading = TableOptions(),
    output: Output = Output(),
) -> None:
    """The rate and residual life of an element, from one inspection.

    Parameters
    ----------
    table
        A table with a row for each inspection. Then --state, --reliability and --age name its columns.
    state
        The state that the element entered, from 1 to 5.
    reliability
        The element's reliability, in place of its state.
    age
        Its age at the inspection.
    curve
        The curve of reliability against age. Default: standard.
    at
        Ages at which to give the reliability, as in 50,60.
    id
        The table's column of names.
    time
        The table's column of inspection dates or years. With --built it replaces --age.
    built
        The table's column of construction dates or years.
    """
    finding: dict[str, Any] = {"state": state, "reliability": reliability, "curve": curve}
    if table is not None:
        if at is not None:
            raise InputError("--at is for one element", "Leave it out, or leave out the table.")
        finish(
            markov.life_table(table, id=id, age=age, time=time, built=built, options=reading, **finding),
            output,
        )
    elif id or time or built:
        raise InputError("--id, --time and --built name columns", "Give the table, or --age and --at.")
    elif age is None:
        raise InputError("the age is missing", "Give it, as in --state 3 --age 40, or give a table.")
    else:
        finish(markov.life(age=age, at=at, **finding), output)


@app.command(sort_key=2)
def fit(
    table: Path,
    *,
    id: str = "id",
    time: str = "time",
    state: str = "state",
    states: str | None = None,
    repairs: Rule = "restart",
    exact_times: bool = False,
    reading: Reading = TableOptions(),
    output: Output = Output(),
) -> None:
    """Maximum-likelihood rates from repeated inspections.

    Parameters
    ----------
    table
        A table with a row for each visit, in any order.
    id
        The column that names the element. Default: id.
    time
        The column of times or dates. With dates, rates are per year. Default: time.
    state
        The column of states. Default: state.
    states
        The states from the best to the worst, as in good,fair,poor or 9,8,7. Default: 1,2,...
    repairs
        After an improvement, restart the history from the better state (default), or stop using it.
    exact_times
        Each time is the moment at which the element entered that state, and not that of an inspection.
    """
    result = markov.fit_table(
        table,
        id=id,
        time=time,
        state=state,
        scale=states,
        repairs=repairs,
        exact_times=exact_times,
        options=reading,
    )
    finish(result, output)


@app.command(sort_key=3)
def miner(
    table: Path | None = None,
    *,
    cycles: str,
    to_failure: str,
    reading: Reading = TableOptions(),
    output: Output = Output(),
) -> None:
    """The Palmgren–Miner sum of fatigue damage.

    Parameters
    ----------
    table
        A table with a row for each stress level. Then the two flags name its columns.
    cycles
        The cycles borne at each stress level, as in 1e5,2e4.
    to_failure
        The cycles to failure at each level, or inf.
    """
    if table is None:
        finish(markov.miner(cycles, to_failure), output)
    else:
        finish(markov.miner_table(table, cycles=cycles, to_failure=to_failure, options=reading), output)
