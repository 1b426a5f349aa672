import pytest

from ksubjax.readers import inspect_graph, read_graph

MATRIX = "%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 1\n2 1 0.5\n"
PAJEK = '*Network x\n*Vertices 3\n1 "A a" 0.1 0.2\n2 B\n*Arcs\n*Edges\n2 1 0.5 c Blue\n'
GML = """Creator "x [y]"
graph [ # note
  node [ id 5 label "A &amp; a" graphics [ x 1 ] ] node [ id 6 label "Zoë" ] node [ id 7 ]
  edge [ source 6 target 5 weight 0.5 ]
]"""
GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="weight"><default>0.5</default></key>
<graph edgedefault="undirected">
<edge source="b" target="007"/>
<node id="007"/><node id="b"/><node id="c"/>
</graph></graphml>"""


@pytest.mark.parametrize(
    ("text", "format", "labels", "line"),
    [
        (MATRIX, "Matrix Market", ("1", "2", "3"), 4),
        (MATRIX[1:], "Matrix Market", ("1", "2", "3"), 4),
        (PAJEK, "Pajek", ("A a", "B", "3"), 7),
        (PAJEK + "*Partition p\n*Vertices 3\n1\n1\n2\n", "Pajek", ("A a", "B", "3"), 7),
        (GML, "GML", ("A & a", "Zoë", "7"), 4),
        (GML.replace("Zoë", "7"), "GML", ("5", "6", "7"), 4),
        (GRAPHML, "GraphML", ("007", "b", "c"), 5),
        ("\n" + GRAPHML, "GraphML", ("007", "b", "c"), 6),
    ],
)
def test_an_undirected_edge_and_an_isolated_node(write, text, format, labels, line):
    report = inspect_graph(write(text))
    graph = report.graph
    assert (report.format, report.direction, graph.labels) == (format, "undirected", labels)
    assert (graph.sources.tolist(), graph.targets.tolist()) == ([1, 0], [0, 1])
    assert graph.column("weight").tolist() == [0.5, 0.5]
    assert graph.lines.tolist() == [line, line]
    assert read_graph(write(text), directed=True).sources.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "sources", "targets"),
    [
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n", [0, 1, 2], [1, 2, 1]),
        ("*vertices 3\n*arcslist\n1 2 3\n", [0, 0], [1, 2]),
        ("*Vertices 2\n*Matrix\n0 0.0\n10 0\n", [1], [0]),
        ("*Vertices 2\n", [], []),
        (MATRIX.replace("symmetric", "general"), [1], [0]),
        (GML.replace("# note", "directed 1"), [1], [0]),
        (GRAPHML.replace("<edge ", '<edge directed="true" '), [1], [0]),
    ],
)
def test_sections_and_direction(write, text, sources, targets):
    graph = read_graph(write(text))
    assert (graph.sources.tolist(), graph.targets.tolist()) == (sources, targets)


def with_doctype(declarations):
    return GRAPHML.replace("<graphml ", f"<!DOCTYPE graphml [{declarations}]>\n<graphml ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("3 3 1", "3 3 2"), "line 3: 2 entries"),
        (MATRIX.replace("3 3 1", "3 4 1"), "square"),
        (MATRIX.replace("2 1 0.5", "0 1 0.5"), "line 4: '0' is not a node"),
        (MATRIX.replace("3 3", "10000001 10000001"), "limit"),
        (MATRIX.replace("coordinate", "array"), "sparse"),
        ("*Vertices 99999999999999999999999\n", "limit"),
        (PAJEK + "1 4\n", "line 8: '4' is not a node"),
        (PAJEK + "*Vertices 2\n", "second network"),
        (GML[:-1], "line 2: .*not closed"),
        (GML.replace("target 5", "target 9"), "line 4: node '9' is not declared"),
        (GML.replace("id 7", "id 6"), "declared again"),
        (GRAPHML[:-5], "line 7: the XML is broken"),
        (GRAPHML.replace("</graph>", "</graph><graph/>"), "second graph"),
        ('<?xml version="1.0"?><gexf/>', "not GraphML"),
        (with_doctype('<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">'), "line 2: XML entity"),
        (with_doctype('<!ENTITY a SYSTEM "other.xml">'), "line 2: XML entity"),
    ],
)
def test_a_broken_file_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_graph(write(text))
