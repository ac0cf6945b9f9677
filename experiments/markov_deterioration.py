"""A bridge element that entered state 3 at age 40, on both curves, and its rate fitted back from visits."""

from pathlib import Path

import cyclopts
import numpy as np

import nnrel
from nnrel.companions import markov
from nnrel.core.result import Result

REFERENCE = {"standard": (0.031492, 52.89, 66.64, 26.64), "erlang": (0.029761, 51.53, 62.80, 22.80)}
BETAS = {2: 2.95, 3: 2.43, 4: 2.05, 5: 1.74}


def main(quick: bool = False, out: Path | None = None) -> None:
    """Print the tables and store the figures under `out`."""
    for state, beta in BETAS.items():
        start = markov.life(state=state, age=1)
        print(f"state {state} begins at {start.reliability}: beta {start.beta:.2f}, published {beta}")

    print(f"\n{'':20}{'rate':>10}{'state 4':>9}{'state 5':>9}{'residual':>9}")
    results: dict[str, Result] = {}
    for curve in ("standard", "erlang"):
        results[curve] = element = markov.life(state=3, age=40, curve=curve)
        ours = (element.rate, element.state_times[4], element.state_times[5], element.residual_life)
        for name, (rate, *times) in ((curve, ours), ("  reference", REFERENCE[curve])):
            print(f"{name:20}{rate:10.6f}" + "".join(f"{time:9.2f}" for time in times))

    results["chain"] = chain = markov.states(markov.intensity_matrix([element.rate] * 4), [40, 300])
    print(f"\nThe chain's own mean passage time to state 5 is {chain.mean_time_to_absorption:.1f}.")

    count, random = 200 if quick else 5000, np.random.default_rng(0)
    passages = random.exponential(1 / element.rate, (count, 4)).cumsum(axis=1)
    ages = random.integers(5, 30, (count, 6)).cumsum(axis=1)
    states = 1 + (passages[:, None] < ages[..., None]).sum(axis=2)
    ids = np.repeat(range(count), 6).tolist()
    results["fit"] = fit = markov.fit(ids, ages.ravel(), states.ravel().tolist())
    print(f"Rates fitted to {count} simulated elements, whose true rate is {element.rate:.6f}:")
    for rate, (low, high) in zip(fit.rates, fit.rate_intervals, strict=True):
        print(f"  {rate:.6f} [{low:.6f}, {high:.6f}]")

    folder = out or Path("runs/markov_deterioration")
    for name in ("standard", "chain") if quick else results:
        nnrel.save(results[name], folder / name)
    print("Figures:", folder)


if __name__ == "__main__":
    cyclopts.run(main)
