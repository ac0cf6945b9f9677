"""Formats that nnrel does not read. Each is refused by name, and never guessed at as a table."""

import re
from typing import NamedTuple

from nnrel.core.errors import InputError

_LINKS = "Export its links as a table with the columns from, to and capacity, or as GraphML."
_TRUSS = "Export its nodes, members and loads as three tables, and give those with --nodes and --loads."
_SAVECASE = "and save that as a .m case with MATPOWER's savecase."
_POWSYBL = f"Load it in pypowsybl, export it in the format MATPOWER, {_SAVECASE}"
_AS_RAW = "Export it as PSS/E raw data, and make a .m case of that with MATPOWER's psse2mpc."
_FAULT_TREE = "Export the fault tree as Open-PSA XML, or write its gates as an object file of kind blocks."
_SHEET = "Save it as XLSX or CSV."


def _by_networkx(reader: str) -> str:
    return f"Read it with networkx's {reader}, and save it as GraphML with write_graphml."


class Foreign(NamedTuple):
    """`sign` tells the format from a file's start. `endings` are those that hardly any table has."""

    title: str
    endings: str
    sign: str
    remedy: str


FOREIGN = (
    Foreign(
        "a PSS/E raw file",
        ".raw .rawx",
        r"^ *0 */ *end of \w[\w -]* data|\A\s*@!IC\b|\A\s*\{\s*\"network\"\s*:\s*\{\s*\"caseid\""
        r"|\A *[01][ ,]+\d+\.\d*([ ,]+[\d.]+){0,4}[ ,]*(/.*)?\n.*\n.*\n *\d+[ ,]+'",
        "Make a .m case of it with MATPOWER's psse2mpc.",
    ),
    Foreign(
        "a grid in the IEEE Common Data Format (CDF)",
        ".cdf",
        r"^(bus|branch) data follows",
        "Make a .m case of it with MATPOWER's cdf2mpc.",
    ),
    Foreign("a UCTE grid", ".uct .ucte", r"\A\s*##C \d{4}\.\d\d|^##N *\n##Z", _POWSYBL),
    Foreign("a CIM (CGMES) grid", ".cim", r"xmlns:cim *=", _POWSYBL),
    Foreign("a PowSyBl IIDM grid", ".xiidm .iidm .jiidm", r"<iidm:network", _POWSYBL),
    Foreign("a PowerFactory grid", ".dgs .pfd", r"^\$\$(General|ElmTerm);", _AS_RAW),
    Foreign("a PowerWorld case", ".pwb .aux", r"^DATA *\( *(Bus|Branch) *,", _AS_RAW),
    Foreign("a PSLF case", ".epc", r"^bus data +\[ *\d+\]", _AS_RAW),
    Foreign("an OpenDSS circuit", ".dss", r"^ *new +\"?(object=)?(circuit|line|linecode)\.", _LINKS),
    Foreign("a GridLAB-D model", ".glm", r"^ *object +(node|overhead_line)\b.*\{", _LINKS),
    Foreign("a pandapower network", "", r"pandapowerNet|\"pandapower\.", f"Use its to_mpc, {_SAVECASE}"),
    Foreign("a PYPOWER case", "", r"^ +ppc\[.bus.\] *=", f"Write it as a .mat file, {_SAVECASE}"),
    Foreign("a PowerModels case", "", r"\"f_bus\" *:", "Write a .m case with its export_matpower."),
    Foreign("a MATLAB .mat file", ".mat", r"\AMATLAB \d", "Save the case as a .m file, with savecase."),
    Foreign("a Galileo fault tree (DFT)", ".dft", r"^ *toplevel +\S+ *;", _FAULT_TREE),
    Foreign("a fault tree of OpenFTA or CAFTA", ".fta .caf", "", _FAULT_TREE),
    Foreign("an FTAP fault tree", "", r"^ENDTREE *$", _FAULT_TREE),
    Foreign("an Aralia fault tree", "", r"^\w+ *:= *[@(].*\) *; *$", _FAULT_TREE),
    Foreign("an SNDlib network", "", r"\A\s*\?SNDlib|sndlib\.zib\.de/network|^LINKS \( *$", _LINKS),
    Foreign(
        "a DIMACS graph",
        ".dimacs .gr .max .col",
        r"^p +(sp|max|min|asn|edges?|col|tw|cnf|mat) +\d+ +\d+ *$",
        _LINKS,
    ),
    Foreign("a SteinLib graph", "", r"\A33D32945", _LINKS),
    Foreign("a TSPLIB problem", ".tsp .vrp", r"^(NODE_COORD|EDGE_WEIGHT)_SECTION", _LINKS),
    Foreign("a METIS graph", ".metis", "", _LINKS),
    Foreign("a LEDA graph", ".gw .leda", r"^LEDA\.GRAPH", _by_networkx("read_leda")),
    Foreign("a UCINET DL file", ".dl", r"\A\s*dl[ ,\n]+n *=", _LINKS),
    Foreign("a GUESS file (GDF)", ".gdf", r"\A\s*nodedef *>", _LINKS),
    Foreign("a Tulip graph", ".tlp", r"\A\s*\(tlp ", _LINKS),
    Foreign("a Cytoscape network", ".sif .cyjs .xgmml", r"\"generated_by\" *: *\"cytoscape", _LINKS),
    Foreign("a graph in the Trivial Graph Format", ".tgf", r"\A(\d+( [^\s\d].*)?\n){2,}# *\n\d+ \d+", _LINKS),
    Foreign("a LEMON graph", ".lgf", r"^@nodes *$", _LINKS),
    Foreign("a BRITE topology", ".brite", r"\ATopology: \( *\d+ Nodes", _LINKS),
    Foreign("a Mermaid diagram", ".mmd", r"\A\s*(graph|flowchart) +(TB|TD|BT|LR|RL);? *\n.*--", _LINKS),
    Foreign("a PlantUML diagram", ".puml", r"^@startuml", _LINKS),
    Foreign("a GAMS or AMPL model", ".gms", r"^(set \w+|param\b.*) *:=", _LINKS),
    Foreign("an Emme road network", "", r"^t +(nodes|links)( +init)? *\n[acdm]\*? ", _LINKS),
    Foreign("a PSAT grid", "", r"^ *Bus\.con *= *\[", _LINKS),
    Foreign("an LGL graph", ".lgl", "", _LINKS),
    Foreign("a Pajek file", ".paj", r"^\*vertices", _by_networkx("read_pajek")),
    Foreign(
        "a Graphviz file (DOT)",
        ".dot .gv",
        r"^ *(strict +)?(di)?graph\b[^\n{,;\t]*\s?\{(?!')",
        _by_networkx("nx_pydot.read_dot"),
    ),
    Foreign("a GEXF graph", ".gexf", r"<gexf[\s>]", _by_networkx("read_gexf")),
    Foreign("an adjacency list from networkx", ".adjlist", r"\A#.*\n# GMT ", _by_networkx("read_adjlist")),
    Foreign("a Matrix Market file", ".mtx", r"\A%%MatrixMarket", _LINKS),
    Foreign("a GeoJSON map", ".geojson", r"\"type\"\s*:\s*\"(Feature(Collection)?|Topology)\"", _LINKS),
    Foreign("an OpenStreetMap file", ".osm .pbf", r"<osm[\s>]", "Make GraphML of it with OSMnx."),
    Foreign("a GIS layer", ".shp .dbf .gpkg .kml .kmz", r"<kml[\s>]|opengis\.net/gml", _LINKS),
    Foreign("a SUMO or MATSim road network", "", r"sumo\.dlr\.de|matsim\.org/files", _LINKS),
    Foreign("a PTV Visum network", "", r"\A\$VISION", _LINKS),
    Foreign("a SWMM model", "", r"^ *\[(CONDUITS|SUBCATCHMENTS|OUTFALLS)\]", _LINKS),
    Foreign("an EPANET project", "", r"\A.{0,4}<EPANET2>", "In EPANET, export the network as an .inp file."),
    Foreign("an Abaqus or CalculiX model", "", r"^\*(heading *$|node *(,|$)|element *, *type)", _TRUSS),
    Foreign(
        "a Nastran model",
        ".bdf .nas",
        r"^(BEGIN BULK|CEND *$)|^(CROD|CONROD|CBAR|CBEAM)\*?[ ,]+\d+[ ,]+\d+[ ,]+\d",
        _TRUSS,
    ),
    Foreign("an LS-DYNA model", "", r"^\*KEYWORD", _TRUSS),
    Foreign("an ANSYS model", ".cdb", r"^ */PREP7|^NBLOCK,", _TRUSS),
    Foreign("a STAAD model", ".std", r"\A\s*STAAD +(SPACE|PLANE|TRUSS|FLOOR)", _TRUSS),
    Foreign("a SAP2000 or ETABS model", ".s2k .$2k .e2k", r"^TABLE: +\"|^\$ PROGRAM INFORMATION", _TRUSS),
    Foreign("an OpenSees script", ".tcl", r"^ *model +basic\w* +-ndm|^(import|from) openseespy", _TRUSS),
    Foreign("a VTK mesh", ".vtk", r"\A# vtk DataFile", _TRUSS),
    Foreign("a Wavefront model", "", r"^(v( +-?\d[\d.e+-]*){3} *\n){3}", _TRUSS),
    Foreign("a Gmsh mesh", ".msh", r"\A\$MeshFormat", _TRUSS),
    Foreign("an IFC or STEP model", ".ifc .step", r"\AISO-10303-21", _TRUSS),
    Foreign("a CAD drawing", ".dxf .dwg", r"^ *0\nSECTION\n *2\n", _TRUSS),
    Foreign("a SPICE netlist", ".cir .spice", r"^\.(subckt|tran) ", _LINKS),
    Foreign("an OpenDocument or Numbers spreadsheet", ".ods .numbers", r"\APK.{0,40}mimetypeappl", _SHEET),
    Foreign("a binary Excel workbook", ".xlsb", "", _SHEET),
    Foreign("XML other than GraphML or Open-PSA", "", r"\A\s*<(\?xml|!doctype|!--|\w+[^<>]*>\s*<)", _LINKS),
    Foreign("a list in JSON", "", r"\A\s*\[\s*[\[{]", _LINKS),
)  # fmt: skip


def _refusal(form: Foreign, also: str = "") -> InputError:
    return InputError(f"this is {form.title}, which nnrel does not read", form.remedy + also)


def refuse_by_content(start: str) -> None:
    """Refuse a file whose first text has the sign of one of these formats."""
    for form in FOREIGN:
        if form.sign and re.search(form.sign, start, re.MULTILINE | re.IGNORECASE):
            raise _refusal(form)


def refuse_by_ending(ending: str) -> None:
    for form in FOREIGN:
        if ending.lower() in form.endings.split():
            raise _refusal(form, " If it is a plain table of links, give --file-format table.")
