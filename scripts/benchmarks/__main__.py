"""`python -m scripts.benchmarks`: each figure beside its baseline in the same run."""

import os
import platform
import re
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Literal, get_args

import cyclopts

Part = Literal[
    "trusses", "equilibrium", "neural", "recognisers", "counting", "lives", "startup",
    "networks", "chance", "collapse", "faults", "design",
    "scale", "loading", "agreement", "gpu"
]  # fmt: skip


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    threads = os.environ.get("OMP_NUM_THREADS", "all")
    software = f"Python {platform.python_version()}, torch {version('torch')}"
    processor = named[1] if named else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, threads: {threads}; {software}"


def main(*parts: Part, quick: bool = False) -> None:
    """Print a Markdown table. The baselines need the extra `bench`. Quick mode only shows that all runs."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    print(
        f"{hardware()}\n\n| work | seconds | baseline | seconds | ratio | target | note |\n"
        + "|---" * 7
        + "|"
    )
    for part in parts or get_args(Part):
        try:
            for row in import_module(f"scripts.benchmarks.{part}").rows(quick):
                against = ["", "", ""]
                if row.baseline_seconds is not None:
                    ratio = row.baseline_seconds / row.seconds
                    target = (
                        "" if row.target is None else f"{row.target:g}" + " MISSED" * (ratio < row.target)
                    )
                    against = [
                        f"{row.baseline_seconds:.4g}",
                        f"{ratio:,.1f}" if ratio >= 1 else f"{ratio:.2g}",
                        target,
                    ]
                print(
                    "|",
                    " | ".join([row.work, f"{row.seconds:.3g}", row.baseline, *against, row.note]),
                    "|",
                    flush=True,
                )
        except ModuleNotFoundError as error:
            raise SystemExit(
                f"{error.name} is missing. Install the baselines: scripts/install bench"
            ) from None


if __name__ == "__main__":
    cyclopts.run(main)
