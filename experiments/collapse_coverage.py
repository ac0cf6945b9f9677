"""How often the interval of the chance of collapse covers the truth, on random small trusses.

The truth uses no part of nnrel. For a redundant plastic truss with normal variables, every mechanism is
enumerated, and failure is a union of half-spaces. For a determinate one, with lognormal strengths under a
Gumbel load, it is one integral.
"""

import warnings
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import cyclopts
import numpy as np
from scipy import optimize, special, stats

import nnrel
from nnrel.core.arrays import Floats
from nnrel.core.estimate import Estimate

MODULUS = 1000.0


class Frame(NamedTuple):
    """A plane truss on two pins, whose members have a mean strength of 1."""

    points: Floats
    ends: list[tuple[int, int]]
    matrix: Floats  # [free axis, member]
    areas: Floats
    euler: Floats
    permanent: Floats
    cases: Floats  # [case, free axis]

    def truss(self, curve: str | None = None, **keys: Any) -> nnrel.Truss:
        def forces(vector: Floats) -> dict[str, list[float]]:
            return {f"n{node}": force for node, force in enumerate(vector.reshape(-1, 2).tolist(), 2)}

        members = []
        for (a, b), area, euler in zip(self.ends, self.areas, self.euler, strict=True):
            moment = euler * np.sum((self.points[a] - self.points[b]) ** 2) / (np.pi**2 * MODULUS)
            ends = {"from": f"n{a}", "to": f"n{b}"}
            members.append(ends | {"area": area, "second_moment": moment, "buckling_curve": curve})
        return nnrel.Truss(
            nodes={f"n{node}": point for node, point in enumerate(self.points.tolist())},
            supports={"n0": "xy", "n1": "xy"},
            members=members,
            permanent=forces(self.permanent),
            loads={f"case {place}": forces(case) for place, case in enumerate(self.cases)},
            **keys,
        )


def random_frame(rng: np.random.Generator, spare: int, cases: int) -> Frame:
    """Each node hangs on the two before it, and `spare` further members make the truss redundant."""
    count = int(rng.integers(4, 7))
    points = np.array([(node // 2, node % 2) for node in range(count)]) + rng.uniform(-0.2, 0.2, (count, 2))
    ends = [(node - back, node) for node in range(2, count) for back in (1, 2)]
    others = [(a, b) for a, b in combinations(range(count), 2) if b - a > 2]
    ends += [others[place] for place in rng.permutation(len(others))[:spare]]
    whole = np.zeros((count, 2, len(ends)))
    for member, (a, b) in enumerate(ends):
        direction = (points[b] - points[a]) / np.linalg.norm(points[b] - points[a])
        whole[a, :, member], whole[b, :, member] = -direction, direction
    matrix = whole[2:].reshape(-1, len(ends))
    permanent, loads = np.tile([0, -1.0], count - 2), rng.normal(size=(cases, len(matrix)))
    # Members are sized for their forces, so that many modes compete.
    forces = np.abs(np.linalg.pinv(matrix) @ np.vstack([loads, permanent]).T).max(axis=1)
    areas = (forces + 0.1 * forces.max()) * rng.uniform(0.9, 1.1, len(ends))
    euler = areas * rng.uniform(0.8, 2.0, len(ends))
    return Frame(points, ends, matrix, areas, euler, rng.uniform(0, 0.2) * permanent, loads)


def mechanisms(matrix: Floats) -> Floats:
    """Every movement, in both senses, that leaves all but one of a basis of members unstretched."""
    found = {}
    for rigid in combinations(range(matrix.shape[1]), len(matrix) - 1):
        _, values, rows = np.linalg.svd(matrix[:, rigid].T)
        if values[-1] > 1e-9:
            found[(np.abs(rows[-1] @ matrix) > 1e-9).tobytes()] = rows[-1]
    return np.array([sense * movement for movement in found.values() for sense in (1, -1)])


def union_chance(slopes: Floats, beta: Floats, rng: np.random.Generator, draws: int = 40_000) -> float:
    """The chance of a union of half-spaces: draw inside one, and weight by how many hold the draw."""
    chances = special.ndtr(-beta)
    slopes, beta, chances = (part[chances > 1e-5 * chances.max()] for part in (slopes, beta, chances))
    chosen = rng.choice(len(beta), draws, p=chances / chances.sum())
    normals, depth = (
        rng.normal(size=(draws, slopes.shape[1])),
        -special.ndtri(rng.random(draws) * chances[chosen]),
    )
    normals += slopes[chosen] * (depth - (normals * slopes[chosen]).sum(axis=1))[:, None]
    return float(chances.sum() * np.mean(1 / np.maximum((normals @ slopes.T >= beta).sum(axis=1), 1)))


def redundant(rng: np.random.Generator, target: float) -> tuple[nnrel.Truss, float]:
    """A member in compression yields or buckles, so each mechanism gives a half-space for each choice."""
    frame = random_frame(rng, int(rng.integers(1, 4)), int(rng.integers(1, 3)))
    cv, load_cv, correlation = rng.uniform(0.04, 0.1), rng.uniform(0.05, 0.4), rng.choice([0, 0.3])
    rows = []
    for movement in mechanisms(frame.matrix):
        stretch = (movement @ frame.matrix).round(10)
        for choice in product(*([False, True] if each < 0 else [False] for each in stretch)):
            yielding = np.abs(stretch) * frame.areas * ~np.array(choice)
            fixed = np.abs(stretch) @ (frame.euler * choice)
            for work in [*np.diag(frame.cases @ movement), np.zeros(len(frame.cases))]:
                rows.append([fixed, frame.permanent @ movement, *work, *yielding])
    fixed, permanent, work, yielding = np.split(np.array(rows), [1, 2, 2 + len(frame.cases)], axis=1)

    def half_spaces(load: float) -> tuple[Floats, Floats]:
        own, common = (
            np.sqrt(1 - correlation) * yielding,
            np.sqrt(correlation) * yielding.sum(1, keepdims=True),
        )
        slopes = np.hstack([-cv * own, -cv * common, 0.1 * permanent, load * load_cv * work])
        size = np.linalg.norm(slopes, axis=1).clip(min=1e-12)
        return slopes / size[:, None], (
            fixed[:, 0] + yielding.sum(1) - permanent[:, 0] - load * work.sum(1)
        ) / size

    load = optimize.brentq(lambda load: half_spaces(load)[1].min() - target, 1e-6, 100, xtol=1e-3)
    factors = {
        f"case {place}": {"law": "normal", "mean": 1, "cv": load_cv} for place in range(len(frame.cases))
    }
    strength = {"law": "normal", "mean": 1, "cv": cv, "correlation": correlation}
    truss = frame.truss(
        load=load,
        material={"modulus": MODULUS, "strength": strength},
        factors=factors | {"permanent": {"law": "normal", "mean": 1, "cv": 0.1}},
    )
    return truss, union_chance(*half_spaces(load), rng)


def determinate(rng: np.random.Generator, target: float, criterion: str) -> tuple[nnrel.Truss, float]:
    """It fails with its first member, under every criterion. Buckling follows the curve b of EN 1993-1-1."""
    frame, sigma, scale = random_frame(rng, 0, 1), rng.uniform(0.05, 0.2), rng.uniform(0.03, 0.25)
    resting, varying = np.linalg.solve(frame.matrix, np.column_stack([frame.permanent, frame.cases[0]])).T
    scores = np.linspace(-9, 9, 3601)
    factors = stats.gumbel_r(1, scale).isf(special.ndtr(-scores).clip(max=1 - 1e-16))

    def needed(force: Floats) -> Floats:
        """The strength at which each member just bears its force: the buckling curve, solved for it."""
        use = np.clip(-force / frame.euler, 0, 1 - 1e-12)
        linear = 0.34 * use / (1 - use)  # λ² = use · (1 + 0.34 (λ − 0.2) / (1 − use))
        slenderness = (linear + np.sqrt((linear**2 + 4 * (use - 0.2 * linear)).clip(min=0))) / 2
        buckling = np.where(use > 0.04, slenderness**2 * frame.euler, 0)
        return np.maximum(np.abs(force), buckling) / frame.areas

    def chance(load: float) -> float:
        strength = np.maximum(needed(resting + load * factors[:, None] * varying), needed(resting))
        failing = -np.expm1(special.log_ndtr(-np.log(strength.clip(min=1e-300)) / sigma).sum(axis=1))
        return float(np.trapezoid(failing * stats.norm.pdf(scores), scores))

    load = optimize.brentq(lambda load: special.ndtri(0.999 * chance(load)) + target, 1e-6, 100, xtol=1e-3)
    truss = frame.truss(
        "b",
        criterion=criterion,
        load=load,
        material={"modulus": MODULUS, "strength": {"law": "lognormal", "mu": 0, "sigma": sigma}},
        factors={"case 0": {"law": "gumbel", "location": 1, "scale": scale}},
    )
    return truss, chance(load)


FAMILIES = ("redundant", "plastic", "redundant", "elastic", "redundant", "brittle")


def case(seed: int) -> tuple[str, nnrel.Truss, float]:
    """A family, a truss and its chance of failure. One too weak for its permanent loads is drawn again."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    target = rng.uniform(1, 6)
    while True:
        try:
            if family == "redundant":
                return "redundant, plastic", *redundant(rng, target + 0.2)
            return f"determinate, {family}", *determinate(rng, target, family)
        except ValueError:  # No load gives that β.
            continue


def main(quick: bool = False, out: Path | None = None, runs: int = 1000, precision: float = 0.1) -> None:
    """Print the coverage by family, and store each run and one report under `out`."""
    (folder := out or Path("runs/collapse_coverage")).mkdir(parents=True, exist_ok=True)
    found = []
    for seed in range(2 if quick else runs):
        family, truss, truth = case(seed)
        with warnings.catch_warnings(action="ignore", category=nnrel.NnrelWarning):
            kept = None if seed else folder / "first"
            result = nnrel.reliability(truss, evaluator="sampled", seed=seed, precision=precision, out=kept)
        found.append((family, truth, result.failure_probability))
    for name in [*sorted({family for family, _, _ in found}), "all"]:
        own = [(truth, each) for family, truth, each in found if name in (family, "all")]
        covered = Estimate.of_share(sum((e.low or 0) <= truth <= (e.high or 0) for truth, e in own), len(own))
        ratio = Estimate.of_mean([float(each) / truth for truth, each in own])
        print(f"{name:22}{len(own):5} runs, coverage {covered}, estimate over truth {ratio}")
    betas = [-special.ndtri(truth) for _, truth, _ in found]
    print(f"The true β runs from {min(betas):.2f} to {max(betas):.2f}.")
    lines = [f'"{family}",{truth},{each.value},{each.low},{each.high}' for family, truth, each in found]
    (folder / "runs.csv").write_text("\n".join(["family,truth,sampled,low,high", *lines, ""]))
    print("Figures:", folder)


if __name__ == "__main__":
    cyclopts.run(main)
