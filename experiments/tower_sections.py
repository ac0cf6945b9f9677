"""The eight tower sections: the published table, the limit ratios and the inverse problem."""

from pathlib import Path

import cyclopts

import nnrel
from nnrel.companions import towers

P = 0.9
PUBLISHED = {
    (3, "crossed"): (P**9, "3/2"),
    (3, "diagonal"): (P**9, "3/2"),
    (3, "flexible-cross"): (P**12, "2"),
    (3, "rigid-cross"): (P**9 * (2 - P) ** 3, "1"),
    (4, "crossed"): (P**10 * (2 - P**2), "4/3"),
    (4, "diagonal"): (P**11 * (2 - P), "5/3"),
    (4, "flexible-cross"): (P**16, "8/3"),
    (4, "rigid-cross"): (P**11 * (2 - P) ** 5, "3/2, a misprint for 1"),
}


def main(quick: bool = False, out: Path | None = None) -> None:
    """Print the tables and store the figures under `out`. It is always quick."""
    print(f"{'section':28}{f'R at p = {P}':>14}{'published':>11}{'Q/Q4 at 1e-9':>14}  published limit")
    reference = towers.section_failure_probability((3, "rigid-cross"), 1e-9)
    for section in towers.SECTION_TYPES:
        published, limit = PUBLISHED[section]
        ours = 1 - towers.section_failure_probability(section, 1 - P)
        ratio = towers.section_failure_probability(section, 1e-9) / reference
        print(f"{section!s:28}{ours:14.6f}{published:11.6f}{ratio:14.6f}  {limit}")

    tower = nnrel.load("tower-section").replace(name="Ten triangular rigid-cross sections", sections=10)
    result = towers.reliability(tower, target=0.99)
    print(f"\n{tower.name} at R = 0.99 need 1 - p = {result.member_failure_probability:.6e}")
    print("The reference value is 1.674775e-04")
    print("Figures:", nnrel.save(result, out or Path("runs/tower_sections")))


if __name__ == "__main__":
    cyclopts.run(main)
