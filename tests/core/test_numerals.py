"""One way to write a number holds in a flag, in an object file and in a table."""

import math

import pytest

from nnrel import Blocks, InputError, Network
from nnrel.companions import figures
from nnrel.core.numerals import number, probability, words
from nnrel.files import cells
from nnrel.objects.spec import Capacity, Spec, input_errors


class Sample(Spec):
    capacity: Capacity = 0


def sample(**keys):
    with input_errors():
        return Sample(**keys)


READERS = {
    "flag": lambda text: number(text, "it", unlimited=True),
    "object file": lambda text: sample(capacity=text).capacity,
    "table": lambda text: cells.numbers([text], unlimited=True)[0],
}
WRITTEN = {
    1250.5: ["1250.5", "1250,5", "1 250,5", "1\u202f250.5", "1,250.5", "1.250,5", "1'250.5", "1_250.5"],
    0.25: [
        "0.25",
        ".25",
        "0,25",
        ",25",
        "+2.5E-1",
        "2,5e\u22121",
        "25%",
        "25,0 %",
        "1/4",
        "0,5 / 2",
        "1-0.75",
    ],
    1.25: ["1.250", "\uff11.\uff12\uff15"],
    1e6: ["1,000,000", "1 000 000", "1e6", "1000000."],
    math.inf: ["inf", "+Inf", ".inf", "Infinity", "unlimited", "∞"],
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_every_form_is_read_everywhere(read):
    for value, forms in WRITTEN.items():
        assert [read(form) for form in forms] == [value] * len(forms)


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    "text", ["1,250", "nan", "3 mm", "1/0", "1/2/3", "10³", "1½", "1-5", "%", "1 2", "1.2.3"]
)
def test_what_is_ambiguous_or_no_number_is_refused_everywhere(read, text):
    with pytest.raises(InputError):
        read(text)


def test_lists():
    assert figures.numbers("0,5; 1/4; 10 %", "it").tolist() == [0.5, 0.25, 0.1]
    assert words("0,5, 0,25") == ["0,5", "0,25"]
    assert words("1, 2,3", commas=True) == words("1 2 3", commas=True) == ["1", "2", "3"]
    for thousand in ("1,000", "1 000"):
        with pytest.raises(InputError, match="separates numbers"):
            words(thousand)


def test_probabilities():
    assert probability("1-1e-80", "it") == (1, 1e-80)
    assert probability("99.9999999999 %", "it") == (0.999999999999, 1e-12)
    assert Blocks(structure={"series": ["a"]}, failure_probability="0,1 %").failure_probability == 0.001
    for wrong in (1.5, "-0.1", "120%"):
        with pytest.raises(InputError, match="probability lies from 0 to 1"):
            Blocks(structure={"series": ["a"]}, reliability=wrong)


def test_a_load_of_90_per_cent_is_never_taken_for_0_9():
    with pytest.raises(InputError, match="--load 90%"):
        Network(links=[["s", "t"]], sources=["s"], sinks=["t"], load="90%")
