"""Pressure-driven hydraulics from WNTR as a rule, beside the transport model of the same water network.

It needs the extra `hydraulics`. Both models ask whether 90 % of the mean demand is delivered. Transport
needs only a path to a junction. Hydraulics also needs pressure there, and delivers less below `pressure`.
"""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import cyclopts
import wntr
from side_by_side import show
from wntr.network import LinkStatus

import nnrel

SHARE = 0.9
NETWORKS = Path(wntr.__file__).parent / "library" / "networks"


def pressure_rule(file: Path, pressure: float) -> Callable[[frozenset[str]], bool]:
    """One moment at mean demand, with the tanks at their first levels and every working link open."""
    model = wntr.network.WaterNetworkModel(str(file))
    for name in model.control_name_list:
        model.remove_control(name)
    for _, pattern in model.patterns():
        pattern.multipliers = [pattern.multipliers.mean()]
    model.options.time.duration, model.options.quality.parameter = 0, "NONE"
    model.options.hydraulic.demand_model = "PDD"
    model.options.hydraulic.minimum_pressure, model.options.hydraulic.required_pressure = 0, pressure
    demands = wntr.metrics.expected_demand(model).iloc[0]

    def delivers(failed: frozenset[str]) -> bool:
        for name, link in model.links():
            link.initial_status = LinkStatus.Closed if name in failed else LinkStatus.Open
        with TemporaryDirectory() as folder:
            found = wntr.sim.EpanetSimulator(model).run_sim(f"{folder}/state", convergence_error=True)
        return found.node["demand"].iloc[0][demands.index].sum() >= SHARE * demands.sum()

    return delivers


def main(quick: bool = False, out: Path | None = None, trials: int = 200, workers: int | None = None) -> None:
    """WNTR's Net3, or its Net1 when quick. The simulator's runs are kept in folders under `out`."""
    out, trials = out or Path("runs/hydraulics"), 4 if quick else trials
    file = NETWORKS / ("Net1.inp" if quick else "Net3.inp")
    network = nnrel.load(file, serve="total")
    runs = {"transport": nnrel.run(network, load=f"{SHARE:.0%}", evaluator="sampled", trials=trials)}
    for pressure in (20,) if quick else (20, 35):
        name = f"hydraulics, {pressure} m"
        # Closing a pipe can raise the pressure elsewhere, so the rule is not declared monotone.
        simulated = nnrel.from_rule(pressure_rule(file, pressure), network.ids, name=name)
        runs[name] = nnrel.run(simulated, trials=trials, workers=workers, out=out / f"{pressure}-m")
        print(f"{name}: {runs[name].rule_calls:,} simulations")
    show(f"{file.stem}: {SHARE:.0%} of the demand is delivered", runs, out)


if __name__ == "__main__":
    cyclopts.run(main)
