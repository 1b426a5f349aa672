"""Tables that parse as lists of arcs, but may be something else."""

import pytest

from ksubjax.readers import read_graph

RING = [(7, 8), (8, 9), (9, 7)] * 3
LADDER = "".join(f"{i} {i - 1}\n{i} {i // 2}\n" for i in range(2, 30))


def arcs(graph):
    pairs = zip(graph.sources, graph.targets, strict=True)
    return " ".join(f"{graph.labels[u]}>{graph.labels[v]}" for u, v in pairs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(f"{60 * t} {u} {v}\n" for t, (u, v) in enumerate(RING)), "columns 2 and 3"),
        ("".join(f"2024-01-01 09:0{t} {u} {v}\n" for t, (u, v) in enumerate(RING)), "3 and 4"),
        ("a likes b\nb hates c\nc likes a\n", "columns 1 and 3"),
        ("a => b\nc => d\n", "line 1: '=>' .* a sign"),
        ("(0, 1) (1, 1)\n(1, 1) (2, 1)\n", r"line 1: '\(0' .* brackets"),
        ("[1, 2]\n[2, 3]\n", "brackets"),
        ("40 300\n" + LADDER, "line 1: .*300 arcs, but 56 rows"),
        ("who,x,y,z\nann,1,0,1\nbo,0,1,1\n", 'format="incidence"'),
        ("ann,3,0,0\nbo,0,2,5\n", 'format="incidence"'),
        ("1 0 1 1\n0 1 0 1\n", 'format="incidence"'),
    ],
)
def test_the_reader_asks(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_graph(write(text))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("0,1\n3,4\n4,0\n", "header=True"),
        ("0,a,b\n1,c,d\n", "number the rows"),
        ("a knows b\nc knows d\n", "in every row"),
        ("from,to\n:),a\n", "brackets"),
        ("# Nodes: 5 Edges: 9\n1 2\n2 3\n", "9 edges"),
        ("9 99\n1 2\n2 3\n", "99 arcs"),
    ],
)
def test_the_reader_notes_a_doubt(write, text, note):
    assert note in " ".join(read_graph(write(text)).notes)


@pytest.mark.parametrize(
    "text", ["1 2 1\n1 3 1\n1 4 1\n", "11 21 1\n11 22 2\n12 21 2\n", "0 1\n0 2\n1 2\n", LADDER]
)
def test_stars_and_bipartite_graphs_raise_no_doubt(write, text):
    assert not [note for note in read_graph(write(text)).notes if "Dropped" not in note]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a => b\nc => d\n", {"source": 1, "target": 3}, "a>b c>d"),
        ("from,to\n4,5.0\n5,4.00\n", {}, "4>5 5>4"),
        ("1;2,0\n2;1,0\n", {}, "1>2 2>1"),
        ("1e+05 7\n7 100000\n", {}, "100000>7 7>100000"),
        ("source_id,target_id,start,end\n1,2,2001,2003\n", {}, "1>2"),
        (",V1,V2,V3\n1,0,1,0\n2,0,0,1\n3,0,0,0\n", {}, "V1>V2 V2>V3"),
        ("from,to\n4.0,5.0\n", {}, "4.0>5.0"),
        ("from,to\n4.0,4\n4.1,4\n", {}, "4.0>4 4.1>4"),
        ("from,to\nZoe\u0308,a\na,Zoë\n", {}, "Zoë>a a>Zoë"),
        ("from,to\nZoe\u0308,a\n", {}, "Zoe\u0308>a"),
        (",é,b\ne\u0301,0,1\nb,0,0\n", {}, "é>b"),
        ("0,1,2\n3,4,0.5\n", {"header": True}, "3>4"),
        (",0,1\n0,3,4\n1,4,5\n2,5,3\n", {}, "3>4 4>5 5>3"),
        ('"","x","y"\n"1","a","b"\n"2","c","d"\n', {}, "a>b c>d"),
        ('"x" "y"\n"4" 1 2\n"9" 2 3\n', {}, "1>2 2>3"),
        ("```text\na b\nb c\n```\n", {}, "a>b b>c"),
        ("| from | to |\n|---|---|\n| a | b |\n", {}, "a>b"),
        ("0 1 1\n1 0 0\n1 0 0\n", {}, "1>2 1>3 2>1 3>1"),
        ("0 2 0\n0 0 3\n0 0 0\n", {"format": "matrix"}, "1>2 2>3"),
        ("0,1,2\n0,1,0\n0,0,1\n0,0,0\n", {}, "0>1 1>2"),
        ("who,a,b\na,,2\nb,3,0\n", {}, "a>b b>a"),
        (",b,a\na,1,0\nb,0,0\n", {}, "a>b"),
        (",x,y,z\na,1,0,0\nb,0,0,2\n", {"format": "incidence"}, "a>x x>a b>z z>b"),
        ("1 0 0\n0 0 1\n", {"format": "incidence", "directed": True}, "L1>R1 L2>R3"),
    ],
)
def test_what_was_meant_is_read(write, text, options, expected):
    assert arcs(read_graph(write(text), **options)) == expected
