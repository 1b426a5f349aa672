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
GEXF = """<gexf xmlns="http://gexf.net/1.3"><graph>
<attributes class="node"><attribute id="0" title="town"/></attributes>
<attributes class="edge"><attribute id="0" title="p"><default>0.25</default></attribute>
<attribute id="1" title="q"/></attributes><nodes>
<node id="0" label="A"><attvalues><attvalue for="0" value="Oslo"/></attvalues></node>
<node id="1" label="B"/><node id="2"/></nodes>
<edges><edge source="1" target="0" weight="0.5">
<attvalues><attvalue for="1" value="3"/></attvalues></edge></edges></graph></gexf>"""
JSON = """{"directed": true, "nodes": [{"id": 1.50, "name": "A"}, {"id": [0, 1], "name": "B"}],
"links": [{"source": [0, 1], "target": 1.50, "p": [0.9, 0.1]}]}"""
NAMED = """<graphml><key id="k" for="node" attr.name="Name"/><graph>
<node id="n0"><data key="k">A</data></node><node id="n1"><data key="k">B</data></node>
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
        (GEXF, "GEXF", ("A", "B", "2"), 7),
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
        (GEXF.replace("<edge ", '<edge type="directed" '), [1], [0]),
        (JSON, [1], [0]),
        (JSON.replace("true", "false"), [1, 0], [0, 1]),
        ('{"nodes": [{}, {}], "links": [{"source": 1, "target": 0}]}', [1], [0]),
        ('[{"source": "a", "target": "b"}]', [0], [1]),
        (GRAPHML.replace("<edge ", '<edge directed="true" '), [1], [0]),
    ],
)
def test_sections_and_direction(write, text, sources, targets):
    graph = read_graph(write(text))
    assert (graph.sources.tolist(), graph.targets.tolist()) == (sources, targets)


def test_gexf_keeps_the_attributes_of_nodes_and_edges_apart(write):
    graph = read_graph(write(GEXF), directed=True, label="town")
    assert graph.labels == ("Oslo", "1", "2")
    assert {k: v.tolist() for k, v in graph.attributes.items()} == {
        "p": [0.25],
        "weight": [0.5],
        "q": [3],
    }


@pytest.mark.parametrize(("text", "ids"), [(NAMED, ("n0", "n1")), (JSON, ("1.50", "(0, 1)"))])
def test_nodes_with_names_go_by_id_until_asked(write, text, ids):
    graph = read_graph(path := write(text))
    assert graph.labels == ids
    assert any('label="name"' in note for note in graph.notes)
    assert read_graph(path, label="name").labels == ("A", "B")
    with pytest.raises(ValueError, match=r"label='town' .*'name'"):
        read_graph(path, label="town")


@pytest.mark.parametrize("text", [JSON, GML.replace("weight 0.5", "p 0.9 p 0.1")])
def test_an_attribute_with_several_values_gives_several_columns(write, text):
    graph = read_graph(write(text), directed=True)
    assert {k: v.tolist() for k, v in graph.attributes.items()} == {"p_1": [0.9], "p_2": [0.1]}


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
        ('<?xml version="1.0"?><svg/>', "not GraphML"),
        (GEXF.replace('target="0"', 'target="9"'), "line 7: node '9' is not declared"),
        (GEXF.replace("<gexf ", '<!DOCTYPE gexf [<!ENTITY a "b">]><gexf '), "XML entity"),
        (GML.replace("source 6", "source 6 source 7"), "line 4: .*repeats"),
        (JSON[:-1], "JSON is broken"),
        ("[" * 5000, "JSON is broken"),
        ('{"a": ["b"]}', 'lists of "nodes"'),
        (JSON.replace('"target": 1.50', '"target": 3'), "edge 1: node '3' is not declared"),
        (with_doctype('<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">'), "line 2: XML entity"),
        (with_doctype('<!ENTITY a SYSTEM "other.xml">'), "line 2: XML entity"),
    ],
)
def test_a_broken_file_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_graph(write(text))
