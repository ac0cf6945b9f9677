"""`nnrel tower`."""

from nnrel.cli.output import Output, finish
from nnrel.companions import towers
from nnrel.files import load


def tower(
    object: str,
    /,
    *,
    member: str | None = None,
    target: str | None = None,
    chord: str | None = None,
    strut: str | None = None,
    brace: str | None = None,
    encoding: str | None = None,
    output: Output = Output(),
) -> None:
    """Reliability of a lattice tower, the inverse problem, and the eight sections compared.

    Parameters
    ----------
    object
        An object file of kind tower, or the name of an example.
    member
        The reliability of a member, as 0.999, 99.9% or 1-1e-3.
    target
        The reliability that the tower must reach. Finds what its members need.
    chord
        The reliability of a chord, if it differs.
    strut
        The reliability of a strut, if it differs.
    brace
        The reliability of a brace, if it differs.
    encoding
        The file's encoding, such as cp1251.
    """
    obj = load(object, encoding=encoding)
    finish(towers.reliability(obj, member, target=target, chord=chord, strut=strut, brace=brace), output)
