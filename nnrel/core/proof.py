"""What training leaves behind for the check. Models write it, and `rules.truss.proofs` verifies it."""

from typing import NamedTuple

from nnrel.core.arrays import Floats, Ints


class Proof(NamedTuple):
    """Evidence for the failure step of each trial of a plastic truss, in the truss's own units.

    Permanent loads act in every case, and alone they make one more case, which comes last.
    """

    forces: Floats  # [trials, cases, members], which carry every case just before the failure step
    mechanisms: Floats  # [trials, free axes], a movement along which some case collapses it at that step


class Mechanisms(NamedTuple):
    """How each copy of a plastic truss collapses as its load rises, in the truss's own units and axes.

    Along the movement, the permanent loads and `factor` times the load do as much work as the working
    members absorb. Where several mechanisms tie, the movement may be a blend of them.
    """

    factor: Floats  # [copies], the limit load factor over the truss's `load`
    case: Ints  # [copies], the load case that gives it, or -1 where the permanent loads alone are too much
    movement: Floats  # [copies, free axes], with a largest entry of 1, or all 0 where no limit was met
    stretch: Floats  # [copies, members], of the failed members too
