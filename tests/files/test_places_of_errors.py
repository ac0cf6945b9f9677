"""A fault that a later layer finds is still reported at the file and the line that it came from."""

import pytest

from nnrel import InputError, load
from nnrel.companions.markov.tables import as_matrix, life_table
from nnrel.files.candidates import read_candidates


def candidates(file):
    return read_candidates(file, load("bridge"))


def traits(file):
    return load("bridge", traits=file)


@pytest.mark.parametrize(
    ("reader", "text", "line", "cause"),
    [
        (candidates, "from,to,capacity\ns,t,1\ns,t,-2\n", 3, "is negative"),
        (traits, "id,life\ns-x,weibull(2)\n", 2, "does not name its figures"),
        (traits, "id,life\ns-x,\ns-y,{law: [}\n", 3, "not valid YAML"),
        (life_table, "id,age,state\nA,10,2\nB,20,17\n", 3, "17"),
        (as_matrix, "0.5,0.7\n0,1\n", None, "row 1"),
    ],
)
def test_an_error_names_its_file_and_line(tmp_path, reader, text, line, cause):
    (file := tmp_path / "table.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause) as raised:
        reader(file)
    assert (raised.value.file, raised.value.line) == (file, line)
