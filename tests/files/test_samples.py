import pytest

from nnrel import InputError, NnrelWarning
from nnrel.files import TableOptions
from nnrel.files.samples import fill_samples, read_samples


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("hour,load\n1,1.5\n2,2.25\n", "load"),
        ("Demand in 2020\n\nHour;Load\n1;1,5\n2;2,25\n", "load"),
        ("load\n1,5\n2,25\n", None),
        ("1.5\n2.25\n", None),
        ("1,1.5\n2,2.25\n", "2"),
        ("2019,2020\n1,1.5\n2,2.25\n", "2020"),
    ],
)
def test_a_column_as_people_save_it(tmp_path, text, column):
    (tmp_path / "loads.csv").write_text(text)
    assert read_samples(tmp_path / "loads.csv", column) == [1.5, 2.25]


def test_a_law_anywhere_gets_its_values(tmp_path):
    (tmp_path / "tests.csv").write_text("piece,fy\n1,350\n2,\n3,362\n")
    law = {"Law": "Samples", "File": "tests.csv", "column": "fy", "correlation": "0.3"}
    data = {"members": [{"material": {"strength": law}}], "variables": {"same": law}}
    with pytest.warns(NnrelWarning, match=r"line 3 \(fy is blank\)"):
        fill_samples(data, tmp_path, TableOptions())
    assert law == {"Law": "Samples", "correlation": "0.3", "values": [350, 362]}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (
            "file: loads.csv, column: laod",
            "csv, line 1: there is no column 'laod'. Did you mean 'load'",
        ),
        ("file: load.csv, column: load", "no such file. Did you mean 'loads.csv'"),
        ("file: loads.csv", "several columns"),
        ("file: loads.csv, values: [1]", "line 2, load: the samples have both"),
    ],
)
def test_faults_are_placed(read, tmp_path, law, message):
    (tmp_path / "loads.csv").write_text("hour,load\n1,1.5\n2,2.25\n")
    with pytest.raises(InputError, match=message):
        read("a.yaml", f"kind: network\nload: {{law: samples, {law}}}\nlinks: [[s, t]]\n")
