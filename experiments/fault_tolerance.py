"""The main method: P(n) and the indices, variants, load stabilisation and repair, beside reference values."""

from pathlib import Path

import cyclopts

import nnrel


def main(quick: bool = False, out: Path | None = None) -> None:
    """Each part writes a run folder under `out`."""
    out, trials = out or Path("runs/fault_tolerance"), 16 if quick else 1024

    neural, exact = (
        nnrel.run("bridge", trials=trials, out=out / "curve"),
        nnrel.run("bridge", evaluator="exact"),
    )
    print("The bridge network\n  P(n), neural:", neural.curve.p.round(3), "counted:", exact.curve.p.round(3))
    for name in ("power", "logistic", "logarithmic", "entropy"):
        print(f"  {name:12}{getattr(neural.indices, name)!s:28}counted: {getattr(exact.indices, name)}")

    print("Variants at load 1")
    variants = ["ring-20", "perceptron", "grid-4"]
    for variant in nnrel.compare(variants, trials=trials, out=out / "variants").variants:
        counted = nnrel.run(variant.object, evaluator="exact").indices.power
        print(f"  {variant.object:12}{variant.indices.power!s:28}counted: {counted}")

    loop = nnrel.stabilise(
        "parallel-12", step=1, evaluator="exact" if quick else "neural", trials=64, out=out / "stabilise"
    )
    print(f"Twelve parallel lines hold K0 = {loop.target:.4f} (reference 0.5417) at the loads")
    print("  ours:     ", *(f"{step.load:g}" if step.load else "none" for step in loop.steps))
    print("  reference: 5 5 4 4 3 3 2 2 1 1 none")

    best = nnrel.repair("bridge", moment=3, depth=2, trials=trials, out=out / "replace").best
    total = nnrel.Estimate(best.index, best.low, best.high)
    print(f"Replacing 2 links of the bridge after 3 failures: {total}, counted: 0.78")

    result = nnrel.repair("three-stages", kind="retrain", depth=100, trials=trials, out=out / "retrain")
    print(f"Retraining three stages once; with no repair {result.baseline:.2f}")
    for plan in sorted(result.plans, key=lambda plan: plan.moment)[:6]:
        print(f"  after failure {plan.moment}: {plan.index:.2f} [{plan.low:.2f}, {plan.high:.2f}]")
    print("Figures:", out)


if __name__ == "__main__":
    cyclopts.run(main)
