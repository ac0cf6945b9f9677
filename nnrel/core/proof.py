"""What training leaves behind for the check. Models write it, and `physics.proofs` verifies it."""

from typing import NamedTuple

from nnrel.core.arrays import Floats


class Proof(NamedTuple):
    """Evidence for the failure step of each trial of a plastic truss, in the truss's own units."""

    forces: Floats  # [trials, cases, members], which carry every case just before the failure step
    mechanisms: Floats  # [trials, free axes], a movement along which some case collapses it at that step
