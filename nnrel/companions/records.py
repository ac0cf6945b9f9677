"""What inspection records share, wherever they come from: the spelling of states and of ids."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from nnrel.core.errors import few, warn
from nnrel.core.numerals import numerals


@dataclass(frozen=True)
class LeftOut:
    """Rows that were not used for one reason, with their lines in the file."""

    reason: str
    count: int
    lines: list[int]


def state_labels(typed: Sequence[str]) -> list[str]:
    """One spelling for each state: 07 and 7.0 are 7, and "Fair." is "fair" if that came first."""
    first: dict[str, str] = {}
    labels = {}
    for cell in dict.fromkeys(typed):
        word = " ".join(unicodedata.normalize("NFKC", cell).split())
        if re.fullmatch(r"[+-]?\d{1,15}([.,]\d*)?([eE][+-]\d\d)?", word):
            word = f"{float(numerals(word)[',' if ',' in word else '.']):.15g}"
        labels[cell] = first.setdefault(word.casefold().removesuffix("."), word)
    return [labels[cell] for cell in typed]


def warn_of_twins(ids: Iterable[str]) -> None:
    """A slip such as `ALDER` for `Alder`, or `7` for `07`, splits an element's history in two."""
    first: dict[str, str] = {}
    twins = []
    for name in dict.fromkeys(ids):
        word = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        word = re.sub(r"^0+(?=\d+$)", "", re.sub(r"[.,]0$|\.$", "", word))
        if (twin := first.setdefault(word, name)) != name:
            twins.append(f"{twin!r} and {name!r}")
    if twins:
        warn(f"{few(twins, 3)} are different elements, because ids are text as typed")
