"""The published entropies of industrial and residential buildings, and the entropy of an ageing stock."""

from pathlib import Path

import cyclopts
import numpy as np

import nnrel
from nnrel.companions import entropy

PUBLISHED = {"industrial": ([0.2, 0.3, 0.3, 0.2], 1.970951), "residential": ([0.2] * 5, 2.321928)}
CV = 0.5


def main(quick: bool = False, out: Path | None = None) -> None:
    """Print the tables and store the figures under `out`."""
    folder, results = out or Path("runs/condition_entropy"), {}
    for name, (probabilities, published) in PUBLISHED.items():
        bands = [f"wear to {end:g} %" for end in entropy.WEAR_BANDS[name]]
        results[name] = entropy.of_probabilities(probabilities, names=bands)
        print(f"{name:12} H = {results[name].entropy:.6f}, published {published}")
    excess = results["residential"].entropy / results["industrial"].entropy - 1
    print(f"Residential is {excess:.0%} more, published 18%\n")

    # A made-up lognormal stock, whose mean degree is 2 when new and doubles every 12 years.
    ages = np.repeat(np.arange(0, 90, 10), 50 if quick else 2000)
    scatter = nnrel.Life(law="lognormal", mean=1, cv=CV).sample(np.random.default_rng(0), ages.size)
    stock = entropy.survivability(2 * 2 ** (ages / 12) * scatter, ages=ages, cv=CV)
    print(f"{'age':>4}{'mean R':>9}{'H':>8}  state")
    for group in stock.groups:
        print(f"{group.age:4.0f}{float(group.degree):9.1f}{group.entropy:8.3f}  {group.state}")
    print(f"Safe life {stock.safe_life:.1f}, limit life {stock.limit_life:.1f}")

    for name in () if quick else results:
        nnrel.save(results[name], folder / name)
    nnrel.save(stock, folder / "stock")
    print("Figures:", folder)


if __name__ == "__main__":
    cyclopts.run(main)
