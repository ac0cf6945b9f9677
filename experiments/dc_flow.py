"""Transport, DC power flow and the neural DC model on one grid, and where they part.

It needs the extra `power`, for the IEEE 39-bus system as PYPOWER holds it, or a MATPOWER file as `--case`.
"""

from collections import Counter
from pathlib import Path

import cyclopts
import numpy as np
from side_by_side import show

import nnrel
from nnrel.damage.orders import random_orders


def write_case(name: str, folder: Path) -> Path:
    """One of PYPOWER's cases as a MATPOWER file."""
    from pypower import api

    case, file = getattr(api, name)(), folder / f"{name}.m"
    rows = {key: (" ".join(map(str, row)) for row in case[key]) for key in ("bus", "gen", "branch")}
    folder.mkdir(parents=True, exist_ok=True)
    file.write_text("".join(f"mpc.{key} = [\n" + ";\n".join(table) + "\n];\n" for key, table in rows.items()))
    return file


def main(quick: bool = False, out: Path | None = None, case: Path | None = None, trials: int = 256) -> None:
    """The grid must serve 90 % of its demand. The neural run is kept in a folder under `out`."""
    out, trials = out or Path("runs/dc_flow"), 4 if quick else trials
    file = case or write_case("case6ww" if quick else "case39", out)
    grid = nnrel.load(file, flow="dc", serve="total")
    runs = {
        "transport": nnrel.run(
            grid.replace(flow="transport"), load="90%", evaluator="sampled", trials=trials
        ),
        "DC": nnrel.run(grid, load="90%", evaluator="sampled", trials=trials),
        "neural DC": nnrel.run(grid, load="90%", evaluator="neural", trials=trials, out=out / "neural"),
    }
    transport, dc, neural = (np.asarray(run.failure_steps) for run in runs.values())
    orders = random_orders(len(grid.ids), runs["DC"].seed, np.arange(trials))
    fatal = Counter(
        grid.ids[orders[trial, dc[trial] - 1]] for trial in np.flatnonzero((dc > 0) & (dc < transport))
    )
    print("The losses that most often stop DC flow while transport still finds a route:")
    for id, count in fatal.most_common(5):
        print(f"  {id}: {count} trial(s)")
    print(f"Neural DC ends at the same failure as DC in {(neural == dc).sum()} of {trials} trials.")
    show(f"{file.stem}: 90% of the demand is served", runs, out)


if __name__ == "__main__":
    cyclopts.run(main)
