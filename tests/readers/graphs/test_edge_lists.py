import subprocess
import sys

import numpy as np
import pytest

from ksubjax.readers import inspect_graph, read_graph


def arcs(graph):
    pairs = zip(graph.sources, graph.targets, strict=True)
    return " ".join(f"{graph.labels[u]}>{graph.labels[v]}" for u, v in pairs)


@pytest.mark.parametrize(
    "text",
    [
        "a b 0.5\nb c 0.25\n",
        "a b 0,5\nb c 0,25\n",
        "a,b,0.5\nb,c,0.25",
        "a;b;0,5\nb;c;0,25\n",
        "a,\tb,\t0.5\nb,\tc,\t0.25\n",
        "a b 0.5 # close\nb c 0.25\n",
        "source,target,weight\na,b,50%\nb,c,25%\n",
        'source,target,weight\n"a","b","0,5"\n"b","c","0,25"\n',
        "Weight|TO|From\n0.5|b|a\n0.25|c|b\n",
        "weight,one,other\n0.5,a,b\n0.25,b,c\n",
        "Friends, 2024;;\n;;\nSource;Target;Weight\n\na;b;0,5\n;;\nb;c;0,25\n",
        "Arcs from here to there\na b 0.5\nb c 0.25\n",
        "target,source,weight\nb\ta\t0.5\nc\tb\t0.25\n",
        "source target weight\na,b,0.5\nb,c,0.25\n",
        "x,y,weight\na b 0.5\nb c 0.25\n",
        "sep=;\nsource;target;weight\na;b;0.5\nb;c;0.25\n",
        ",source,target,weight\n0,a,b,0.5\n1,b,c,0.25\n",
        ",,a,b,0.5,\n,,b,c,0.25,\n",
        "# weight target source\n0.5 b a\n0.25 c b\n",
        "source,target,weight\na,b,0.5\nsource,target,weight\nb,c,0.25\n",
        'source,target,weight,memo\na,b,0.5,"two\nlines"\nb,c,0.25,\n',
        "a b {'weight': 0.5}\nb c {'weight': np.float64(0.25), 'tags': ['x', 'y']}\n",
        "a,b,{'kind': 'x, y', 'weight': 0.5}\nb,c,{'weight': 2.5e-1}\n",
    ],
)
def test_one_graph_in_many_spellings(write, text):
    graph = read_graph(write(text))
    assert graph.labels == ("a", "b", "c")
    assert arcs(graph) == "a>b b>c"
    assert graph.column("weight").tolist() == [0.5, 0.25]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("007,NA\nNA,7\n", {}, "007>NA NA>7"),
        ("1 99999999999999999999\n2 1\n", {}, "1>99999999999999999999 2>1"),
        ("Ann Lee,Bo Ng\nBo Ng,Cy Po\n", {}, "Ann Lee>Bo Ng Bo Ng>Cy Po"),
        ('"Ann Lee" b\nb c\n', {}, "Ann Lee>b b>c"),
        ("from;to\nLee, A;Ng, B\nNg, B;Po, C\n", {}, "Lee, A>Ng, B Ng, B>Po, C"),
        ("#jax,#ml\n#ml,#ai\n", {}, "#jax>#ml #ml>#ai"),
        ("from,to\n#jax,a\nb,a\n", {"comments": ""}, "#jax>a b>a"),
        ("1 2\n#2 3\n3 1\n", {}, "1>2 3>1"),
        ("1\t2\n2\t3\n3 4\n4\t5\n5\t1\n", {}, "1>2 2>3 3>4 4>5 5>1"),
        ("u v\nv w\n", {}, "u>v v>w"),
        ("cat,dog\n1,2\n2,3\n", {}, "1>2 2>3"),
        ("cat,dog\na,b\nb,a\n", {"header": True}, "a>b b>a"),
        ("cat,dog\na,b\nb,a\n", {"header": False}, "cat>dog a>b b>a"),
        ("x,y,z\na,b,c\n", {"source": "Z", "target": 1}, "c>a"),
        ("1 2\n2 3\n", {"directed": False}, "1>2 2>1 2>3 3>2"),
        ("# Undirected graph: x\n1 2\n2 1\n", {}, "1>2 2>1"),
        ("% sym unweighted\n1 2\n", {}, "1>2 2>1"),
        ("% sym unweighted\n1 2\n", {"directed": True}, "1>2"),
        ("% asym unweighted\n1 2\n", {}, "1>2"),
        ("% bip unweighted\n1 1\n2 1\n", {}, "L1>R1 R1>L1 L2>R1 R1>L2"),
        ("Source,Target,Type\na,b,Undirected\nb,c,Directed\n", {}, "a>b b>a b>c"),
        ("3 2\n0 1\n1 2\n", {}, "0>1 1>2"),
        ("3 2\n0 1\n1 2\n", {"header": False}, "3>2 0>1 1>2"),
        ("3 9\n0 1 0.5\n1 2 0.5\n", {"header": True}, "0>1 1>2"),
        ("3 2\n0,1,0.5\n1,2,0.5\n", {}, "0>1 1>2"),
        ("followee,follower\na,b\n", {}, "b>a"),
        ("3 3 2\n1 2\n2 3\n", {}, "1>2 2>3"),
        ("1 2\n2 3\n3 1\n", {}, "1>2 2>3 3>1"),
    ],
)
def test_labels_headers_and_direction(write, text, options, expected):
    assert arcs(read_graph(write(text), **options)) == expected


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("4 2\n0 1\n1 2\n", "0123"),
        ("4 2\n1 2 0.5\n2 4 0.5\n", "1243"),
        ("% asym unweighted\n% 1 3 3\n3 1\n", "312"),
        ("a a\nb c\nc b\n", "abc"),
    ],
)
def test_isolated_nodes_stay(write, text, labels):
    assert read_graph(write(text)).labels == tuple(labels)


def test_the_report_counts_what_was_dropped(write):
    report = inspect_graph(write("from,to,p,kind\na,b,1,x\nc,c,1,x\nb,a,1,y\n"), directed=False)
    assert (report.format, report.direction, report.num_rows) == ("CSV", "undirected", 3)
    assert (report.num_self_loops, report.num_duplicates) == (1, 1)
    assert (report.columns, report.text_columns) == (("p",), ("kind",))
    assert report.graph.notes == ("Dropped 1 self-loop.", "Dropped 1 duplicate.")


@pytest.mark.parametrize("other", ["ZOË", "Zoë:"])
def test_labels_that_look_alike_stay_apart_with_a_note(write, other):
    graph = read_graph(write(f"from,to\nZoë,a\n{other},a\n"))
    assert graph.labels == ("Zoë", "a", other)
    assert graph.notes == (f"Labels stay as typed, so 'Zoë' and '{other}' are different.",)


def test_only_the_column_on_which_duplicates_disagree_is_refused(write):
    graph = read_graph(write("# note\na b 0.5 10\nb c 0.1 20\n\na b 0.5 30\n"))
    assert graph.column("weight").tolist() == [0.5, 0.1]
    with pytest.raises(ValueError, match=r"lines 2 and 5: .* 10\.0 and then 30\.0"):
        graph.column("column4")


def test_a_bad_cell_matters_only_when_its_column_is_used(write):
    graph = read_graph(write("from,to,p,q\na,b,oops,0.5\nb,c,0.5,\n"))
    np.testing.assert_array_equal(graph.column("q"), [0.5, np.nan])
    with pytest.raises(ValueError, match="line 2: 'oops' in column 'p'"):
        graph.column("p")


def test_a_comma_that_may_group_thousands_needs_the_option(write):
    path = write("from\tto\tw\na\tb\t1,200\n")
    with pytest.raises(ValueError, match=r"line 2: .*decimal="):
        read_graph(path).column("w")
    assert read_graph(path, decimal=",").column("w") == [1.2]
    assert read_graph(path, decimal=".").column("w") == [1200]
    assert read_graph(write("from;to;w\na;b;1,200\n")).column("w") == [1.2]


def test_each_arc_knows_its_line_in_a_long_file(write):
    path = write("# top\n" + "".join(f"{i} {i + 1} 0.5\n\n" for i in range(80_000)))
    graph = read_graph(path, directed=False)
    assert graph.locate(graph.num_arcs - 1) == f"{path}, line 160000"


def test_reading_a_graph_imports_no_heavy_library(write):
    path = write("from,to,p\n" + "".join(f"u{i},{i},0.5\n" for i in range(20_000)) + "a,b,NA\n")
    script = (
        "import sys; from ksubjax.readers import read_graph; read_graph(sys.argv[1]);"
        "print(*{'jax', 'pandas', 'scipy', 'networkx', 'openpyxl'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, path]).strip()


RING = "".join(f"{i} {(i + j) % 15}\n" for i in range(15) for j in (1, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ("# nothing\n", "no rows"),
        ("source,target\n", "no rows"),
        ("a\nb\n", "two nodes"),
        ("1 2\n2 3\n3\n", "line 3: column 2 is empty"),
        ("from,to,p\na,b,0,5\n", "line 2: this row has 4 cells"),
        ('from,to\na,"b\nb,c\nc,d\n', "line 2: a quote"),
        ("cat,dog\na,b\nb,a\n", "line 1: .*header=True"),
        ("from,to\n#jax,a\nb,a\n", "line 2: .*comments="),
        ("a,12\n007,b\n", "line 1: .*header=True"),
        ("a,b;c\nd,e;f\n", "separator="),
        ("0.5,a,b\n0.25,b,c\n", "line 1: .*source="),
        ("0 2 0\n0 0 3\n4 0 0\n", 'format="matrix"'),
        ("1 2 3\n2 3\n3 1 2\n", "adjacency list"),
        ("Rome Oslo\nNew York Oslo\nOslo Rome\n", "line 2: .*quotes"),
        ("New York Oslo\nRome Oslo\nOslo Rome\n", "line 1: .*quotes"),
        ("My graph\na b {}\n", "line 1: .*not two nodes and a dict"),
        ("3 9\n0 1 0.5\n1 2 0.5\n", "line 1: .*9 arcs, but 2 rows"),
        ("15 31\n" + RING, "line 1: .*31 arcs, but 30 rows"),
        ("99999999999 1\n0 1 0.5\n", "limit of 10,000,000"),
        ("a b {'weight': 0.5}\nb c {'weight': \n", "line 2: .*not a dict"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("#x.py\n# GMT Mon\n# \n1 2 3\n2 1 3\n3 1 2\n", "adjacency list"),
        ("digraph G {\n a -> b\n}\n", "Graphviz"),
    ],
)
def test_an_error_names_the_file_and_the_cause(write, text, message):
    path = write(text)
    with pytest.raises(ValueError, match=message) as error:
        read_graph(path)
    assert str(error.value).startswith(str(path))


@pytest.mark.parametrize(
    "option",
    [
        {"directed": "no"},
        {"format": "xls"},
        {"separator": "ab"},
        {"header": 0},
        {"decimal": ";"},
        {"source": "absent"},
    ],
)
def test_a_bad_option_is_named(write, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read_graph(write("1 2\n"), **option)
