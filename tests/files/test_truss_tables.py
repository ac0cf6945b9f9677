import json

import openpyxl
import pytest

from nnrel import InputError, NnrelWarning, load

pytestmark = pytest.mark.filterwarnings("error::nnrel.NnrelWarning")

NODES = "id,x,y,support\na,0,0,xy\nb,4,0,y\nc,2,3,\n"
MEMBERS = "id,from,to,area,modulus,strength\n" + "".join(
    f"{number},{start},{end},0.001,210e9,235e6\n" for number, (start, end) in enumerate(("ab", "ac", "bc"), 1)
)
LOADS = "case,node,fx,fy\nsnow,c,0,-5e4\n"


@pytest.fixture
def truss(read, tmp_path):
    def call(nodes=NODES, members=MEMBERS, loads=LOADS, **options):
        for name, text in (("nodes", nodes), ("loads", loads)):
            if text:
                (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
                options[name] = tmp_path / f"{name}.csv"
        return read("members.csv", members, **options)

    return call


def with_column(name, cell):
    header, *rows = MEMBERS.splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{cell}" for row in rows)])


def test_the_72_bar_tower_in_a_workbook_gives_the_result_of_its_object_file(cli, tmp_path, no_figures):
    tower, book = load("bar-72"), openpyxl.Workbook()
    book.remove(book.active)
    steel = tower.material.modulus, tower.material.strength
    sheets = {
        "Nodes": [["id", "x", "y", "z", "support"]]
        + [[int(id), *point, tower.supports.get(id)] for id, point in tower.nodes.items()],
        "Members": [["id", "from", "to", "area", "modulus", "strength"]]
        + [[int(bar.id), int(bar.start), int(bar.end), bar.area, *steel] for bar in tower.members],
        "Loads": [["case", "node", "fx", "fy", "fz"]]
        + [[case, int(node), *force] for case, own in tower.loads.items() for node, force in own.items()],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "tower.xlsx")
    assert load(tmp_path / "tower.xlsx").replace(name=tower.name).to_dict() == tower.to_dict()
    typed, stored = (
        json.loads(cli("truss", file, "--json").out) for file in (tmp_path / "tower.xlsx", "bar-72")
    )
    assert typed | {"name": tower.name} == stored


def test_three_tables(truss):
    found = truss(
        members=with_column("tension only,K,I", "no,0.7,1e-6"), loads=LOADS + "Permanent,c,0,-1e3\n"
    )
    assert found.nodes == {"a": (0, 0), "b": (4, 0), "c": (2, 3)}
    assert found.supports == {"a": "xy", "b": "y"}
    assert (found.loads, found.permanent) == ({"snow": {"c": (0, -5e4)}}, {"c": (0, -1e3)})
    assert (found.material.modulus, found.material.strength) == (210e9, 235e6)
    assert (found.members[0].length_factor, found.members[0].second_moment) == (0.7, 1e-6)
    assert truss(loads=None, criterion="rigid").criterion == "rigid"


def test_a_cell_may_hold_a_law_and_members_their_own_materials(truss):
    found = truss(members=MEMBERS.replace("235e6", '"{law: lognormal, mean: 3e8, cv: 0.1}"', 1))
    assert found.members[0].material.strength.expected == pytest.approx(3e8)
    assert found.members[1].material.strength == 235e6


@pytest.mark.parametrize(
    ("nodes", "loads"),
    [
        ("Node,X,Y,Support\na,0,0,Pinned\nb,4,0,roller\nc,2,3,free\n", LOADS),
        ('id;x;y;restraint\na;0,0;0;"x, y"\nb;4,0;0;UY\nc;2,0;3;-\n', LOADS),
        ("id,x,y,fixity\na,0,0,11\nb,4,0,01\nc,2,3,00\n", LOADS),
        ("id,x,y,fix x,fix y\na,0,0,yes,yes\nb,4,0,no,yes\nc,2,3,,\n", LOADS),
        ("id,x,y,Rx,Ry\na,0,0,1,1\nb,4,0,0,1\nc,2,3,0,0\n", "Load case,Joint,Py,Mz\nsnow,c,-5e4,0\n"),
        ("id,x,y,z,support\na,0,0,0,fixed\nb,4,0,0,yz\nc,2,3,0,z\n", LOADS),
        ("id,x,z,support\na,0,0,xz\nb,4,0,z\nc,2,3,\n", LOADS.replace("fy", "fz")),
        ("id,x,y,z,support\na,0,5,0,1 1 1 0 0 0\nb,4,5,0,roller\nc,2,5,3,\n", LOADS.replace("fy", "fz")),
    ],
)
def test_supports_and_planes_as_people_write_them(truss, nodes, loads):
    assert truss(nodes, loads=loads).to_dict() == truss().to_dict()


def test_units_that_do_not_fit_together_are_converted(truss):
    members = (
        "id,from,to,A (mm²),E [GPa],fy_MPa\n1,a,b,1000,210,235\n2,a,c,1000,210,235\n3,b,c,1000,210,235\n"
    )
    nodes, loads = NODES.replace("x,y,s", "x (m),y (m),s"), "case,node,Fy kN\nsnow,c,-50\n"
    assert truss(nodes, members, loads).to_dict() == truss().to_dict()
    assert truss(NODES.replace("\n", "\n,m,m,\n", 1), members, loads).to_dict() == truss().to_dict()
    with pytest.raises(InputError, match="do not fit together, and none is given for x, y"):
        truss(NODES, members, loads)
    with pytest.warns(NnrelWarning, match="have no unit"):
        truss(loads=loads)


@pytest.mark.parametrize(
    "tables",
    [
        {"members": with_column("Iy,Iz,J", "4e-6,1e-6,1e-8")},
        {"members": with_column("release i", "My")},
        {"members": with_column("type", "beam")},
        {"nodes": NODES.replace("xy\n", "clamped\n")},
        {"nodes": NODES.replace("xy\n", "ux uy rz\n")},
        {"nodes": "id,x,y,ux,uy,rz\na,0,0,1,1,1\nb,4,0,0,1,0\nc,2,3,0,0,0\n"},
    ],
)
def test_the_owner_of_a_frame_is_warned(truss, tables):
    with pytest.warns(NnrelWarning, match="joints are pinned"):
        found = truss(**tables)
    assert found.members[0].second_moment == (1e-6 if "Iy" in tables.get("members", "") else None)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": "case,node,fy,mz\nsnow,c,-1,5\n"}, "loads.csv, line 2: 'mz' holds '5'.*joints are pinned"),
        (
            {"members": with_column("Iy,Iz", '"{law: normal, mean: 4e-6, cv: 0.1}",1e-6')},
            "members.csv, line 2: 'Iy' cannot hold a law",
        ),
        ({"loads": "case,member,q\nsnow,1,-1\n"}, "joints are pinned"),
        ({"members": with_column("ends", "fixed-fixed")}, "joints are pinned"),
        ({"loads": LOADS.replace(",c,", ",C,")}, "loads.csv, line 2: unknown node 'C'. Did you mean 'c'"),
        ({"loads": LOADS.replace("fy", "fz")}, "a force acts along z"),
        ({"loads": LOADS.replace(",0,", ",NaN,")}, "line 2: in the column 'fx', 'NaN' is not a number"),
        ({"loads": None}, "--loads"),
        ({"nodes": None}, "--nodes"),
        ({"nodes": NODES + "a,1,1,\n"}, "nodes.csv, line 5: the node id 'a' is repeated"),
        ({"nodes": NODES.replace("2,3", "2,")}, "line 4: the column 'y' is blank"),
        ({"nodes": NODES.replace(",y\n", ",roller x\n")}, "line 3: the support 'roller x'"),
        ({"nodes": "id,x,y\na,0,0\nb,4,0\nc,2,3\n"}, "no supports"),
        ({"members": MEMBERS.replace("b,c", "b,d")}, "members.csv, line 4: .*unknown node 'd'"),
        ({"members": MEMBERS.replace("0.001", "-1", 1)}, "line 2: in the area"),
        ({"members": with_column("Area", "2")}, "all give the area"),
    ],
)
def test_faults_are_placed(truss, tables, message):
    with pytest.raises(InputError, match=message):
        truss(**tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"members": with_column("density", "7850")}, "density of the members were not used"),
        ({"loads": LOADS + "wind,c,,-1\n"}, "line 3: the blank force along x counts as 0"),
        ({"loads": LOADS + "dead,c,0,-1\n"}, "Call it permanent"),
        ({"loads": LOADS + "snow,c,0,-1\n"}, "forces were added"),
        ({"loads": LOADS + ",b,1,0\n"}, "joins the case above"),
    ],
)
def test_doubts_are_warnings(truss, tables, message):
    with pytest.warns(NnrelWarning, match=message):
        truss(**tables)


def test_a_law_is_converted_with_its_column(truss):
    def strength(law):
        rows = "".join(f'{ends},1000,210,"{{{law}}}"\n' for ends in ("a,b", "a,c", "b,c"))
        nodes, loads = NODES.replace("x,y,s", "x (m),y (m),s"), "case,node,Fy kN\nsnow,c,-50\n"
        return truss(nodes, "from,to,A (mm2),E (GPa),fy (MPa)\n" + rows, loads).material.strength.figures

    assert strength("law: lognormal, mean: 355, cv: 0.07") == {"mean": 355e6, "cv": 0.07}
    assert strength("law: normal, mean: 3.55e2, sd: 25") == {"mean": 355e6, "sd": 25e6}
    assert strength("law: samples, values: [340, 370]") == {"values": (340e6, 370e6)}
    with pytest.raises(InputError, match="cannot be converted, since it is set by 'mu'"):
        strength("law: lognormal, mu: 5.8, sigma: 0.1")


def in_workbook(file, **tables):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in ({"nodes": NODES, "members": MEMBERS, "loads": LOADS} | tables).items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(file)
    return load(file)


@pytest.mark.parametrize(("beside", "rows"), [("", "b,y\nb,x\n"), ("y", "a,xy\nb,x\n")])
def test_a_node_that_is_supported_twice_is_held_on_the_axes_of_both(tmp_path, beside, rows):
    nodes = NODES.replace("b,4,0,y", f"b,4,0,{beside}")
    with pytest.warns(NnrelWarning, match="line 3: the node 'b' has a support already"):
        found = in_workbook(tmp_path / "truss.xlsx", nodes=nodes, supports=f"node,support\n{rows}")
    assert found.supports == {"a": "xy", "b": "xy"}


def test_a_repeated_material_is_refused(tmp_path):
    members = "from,to,area,material\na,b,1,steel\na,c,1,steel\nb,c,1,steel\n"
    materials = "material,modulus,strength\nsteel,210e9,235e6\nsteel,210e9,355e6\n"
    with pytest.raises(InputError, match=r"line 3: in the sheet 'materials', .*'steel' is repeated"):
        in_workbook(tmp_path / "truss.xlsx", members=members, materials=materials)
