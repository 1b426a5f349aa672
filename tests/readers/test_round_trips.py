"""Random graphs and tables, written by other libraries and read back."""

import csv
import gzip
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from ksubjax.readers import inspect_graph, read_graph, read_readings, read_weights

words = st.sampled_from(["007", "7", "NA", "nan", "1e3"]) | st.text("abé0", min_size=1, max_size=4)
phrases = words | st.text("aé ,;'\"|", min_size=1, max_size=6).map(lambda text: f"x{text}y")
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
endings = st.sampled_from(["\n", "\r\n", "\r"])


@st.composite
def networks(draw, labels=words):
    nodes = draw(st.lists(labels, min_size=2, max_size=8, unique=True))
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    graph.add_nodes_from(nodes)
    for u, v, *_ in draw(st.lists(st.permutations(nodes), min_size=1, max_size=15)):
        graph.add_edge(u, v, weight=draw(st.floats(0, 1, exclude_min=True, allow_subnormal=False)))
    return graph


def assert_same_arcs(graph, network):
    rows = zip(graph.sources, graph.targets, graph.column("weight"), strict=True)
    found = [(graph.labels[u], graph.labels[v], weight) for u, v, weight in rows]
    assert sorted(found) == sorted(network.to_directed().edges(data="weight"))


def write_json(network, buffer):
    buffer.write(json.dumps(nx.node_link_data(network)).encode())


def written(writer, network):
    buffer = io.BytesIO()
    writer(network, buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("writer", "labels"),
    [
        (nx.write_graphml, phrases),
        (nx.write_gml, phrases),
        (nx.write_pajek, words),
        (nx.write_gexf, phrases),
        (write_json, phrases),
    ],
)
@given(st.data())
def test_formats_that_declare_nodes(write, writer, labels, choices):
    network = choices.draw(networks(labels))
    graph = read_graph(write(gzip.compress(written(writer, network))))
    assert graph.labels == tuple(network)
    assert_same_arcs(graph, network)


@pytest.mark.parametrize("writer", [nx.write_edgelist, nx.write_weighted_edgelist])
@given(networks())
def test_edge_lists(write, writer, network):
    path = write(written(writer, network))
    assert_same_arcs(read_graph(path, directed=network.is_directed()), network)


@given(networks())
def test_matrix_market(write, network):
    network = nx.relabel_nodes(network, {node: str(i) for i, node in enumerate(network, 1)})
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, nx.to_scipy_sparse_array(network), precision=17)
    graph = read_graph(write(buffer.getvalue()))
    assert graph.labels == tuple(network)
    assert_same_arcs(graph, network)


@given(
    networks(phrases),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    st.permutations(range(3)),
    st.sampled_from([[], [["My friends, 2024"], []]]),
    encodings,
    endings,
)
def test_spreadsheets(write, network, marks, order, title, encoding, ending):
    separator, decimal = marks
    edges = [(u, v, str(w).replace(".", decimal)) for u, v, w in network.edges(data="weight")]
    rows = [[row[j] for j in order] for row in [("Source", "TARGET", "Weight"), *edges]]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator=ending).writerows(title + rows)
    path = write(buffer.getvalue().encode(encoding))
    assert_same_arcs(read_graph(path, directed=network.is_directed()), network)


@given(networks(phrases), st.sampled_from(",;\t"))
def test_adjacency_matrices(write, network, separator):
    path = write(nx.to_pandas_adjacency(network).to_csv(sep=separator))
    graph = read_graph(path)
    assert graph.labels == tuple(network)
    assert_same_arcs(graph, network)


def random_labels(rng, count):
    numbers = [range(count), range(1, count + 1), rng.choice(5000, count, replace=False)]
    stem = rng.choice(["", "", "u", "Ann Lé"])
    return [f"{stem}{i}" if stem else int(i) for i in numbers[rng.integers(3)]]


def saved_by_pandas(rng, frame, write):
    """With the options that people commonly choose."""
    options = {"index": rng.random() < 0.4, "header": rng.random() < 0.7}
    if rng.random() < 0.05:
        frame.to_excel(buffer := io.BytesIO(), **options)
        return write(buffer.getvalue()), options
    separator, decimal = rng.choice([",.", ",.", "\t.", ";,", ";."])
    quoting = int(rng.choice([0, 0, 1, 2]))
    return write(frame.to_csv(sep=separator, decimal=decimal, quoting=quoting, **options)), options


def outcome(read, path, is_right):
    """Whether the data came back. If not, there must be an error or a note that casts doubt."""
    try:
        found = read(path)
    except ValueError:
        return False
    doubts = [note for note in found.notes if not note.startswith("Dropped")]
    assert is_right(found) or doubts, path.read_bytes()
    return is_right(found)


def test_no_edge_list_from_pandas_is_misread_in_silence(write):
    rng = np.random.default_rng(0)

    def trial():
        labels = random_labels(rng, size := rng.choice([3, 6, 30]))
        network = nx.gnm_random_graph(size, size * rng.choice([1, 3]), int(rng.integers(999)), True)
        pairs = [(labels[u], labels[v]) for u, v in rng.permutation(network.edges)]
        frame = pd.DataFrame(pairs)
        if rng.random() < 0.6:
            frame[2] = (
                rng.random(len(frame)) if rng.random() < 0.5 else rng.integers(1, 6, len(frame))
            )
        names = [["source", "target", "weight"], ["V1", "V2", "V3"], [0, 1, 2]][rng.integers(3)]
        path, _ = saved_by_pandas(rng, frame.set_axis(names[: frame.shape[1]], axis=1), write)

        def is_right(graph):
            ends = np.array(graph.labels)[np.stack([graph.sources, graph.targets], axis=1)]
            return ends.tolist() == [[str(u), str(v)] for u, v in pairs]

        return outcome(read_graph, path, is_right)

    assert sum(trial() for _ in range(300)) > 200


def test_no_matrix_from_pandas_is_misread_in_silence(write):
    rng = np.random.default_rng(0)

    def trial():
        shape = rng.integers(2, 7, 2)
        values = rng.random(shape) if rng.random() < 0.5 else rng.integers(0, 4, shape)
        index = pd.Index(random_labels(rng, shape[0]), name=rng.choice([None, "item", "page"]))
        columns = None if rng.random() < 0.3 else list("ABCDEF"[: shape[1]])
        path, _ = saved_by_pandas(rng, pd.DataFrame(values, index, columns), write)

        def is_right(weights):
            return weights.values.shape == values.shape and np.allclose(weights.values, values)

        return outcome(read_weights, path, is_right)

    assert sum(trial() for _ in range(300)) > 200


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1), st.booleans())
def test_every_row_is_kept_or_counted(write, pairs, directed):
    path = write("from to\n" + "".join(f"{u} {v}\n" for u, v in pairs))
    report = inspect_graph(path, directed=directed, count=True)
    distinct = {(u, v) if directed else frozenset((u, v)) for u, v in pairs if u != v}
    assert report.graph.num_arcs == len(distinct) * (1 if directed else 2)
    graph, rows = report.graph, pairs if directed else pairs + [(v, u) for u, v in pairs]
    for u, v, count in zip(graph.sources, graph.targets, graph.column("count"), strict=True):
        assert count == rows.count((int(graph.labels[u]), int(graph.labels[v])))
    assert report.num_self_loops == sum(u == v for u, v in pairs)
    assert report.num_duplicates == len(pairs) - len(distinct) - report.num_self_loops


@given(st.integers(0, 999), st.lists(phrases, min_size=1, max_size=5, unique=True), st.booleans())
def test_weights(write, seed, rows, is_long):
    values = np.random.default_rng(seed).random((len(rows), 3))
    frame = pd.DataFrame(values, pd.Index(rows, name="impression"), ["A", "B c", "7"])
    if is_long:
        frame = frame.melt(var_name="advertiser", ignore_index=False)
    weights = read_weights(write(frame.to_csv(sep=";", decimal=",")))
    assert (weights.rows, weights.columns) == (tuple(rows), ("A", "B c", "7"))
    np.testing.assert_array_equal(weights.values, values)


@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 12))
def test_readings_in_any_row_order(write, seed, num_times, num_locations):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(num_times, num_locations, 2))
    values[..., 1][rng.random(values.shape[:2]) < 0.3] = np.nan
    locations = [f"s{i}" for i in range(num_locations)]
    index = pd.MultiIndex.from_product([range(num_times), locations], names=["time", "location"])
    frame = pd.DataFrame(values.reshape(-1, 2), index, ["heat", "light"])
    readings = read_readings(write(frame.iloc[rng.permutation(len(frame))].to_csv()))
    assert readings.locations == tuple(locations)
    np.testing.assert_array_equal(readings.values, values)


@pytest.mark.parametrize("read", [read_graph, read_readings, read_weights])
@given(st.lists(st.sampled_from([*'0123,; \t\n\n"#a', "time,site", "0.5", "to", "from"])))
def test_any_text_is_read_or_refused_by_name(write, read, pieces):
    path = write("".join(pieces))
    try:
        read(path)
    except ValueError as error:
        message = str(error)
    else:
        return
    assert message.startswith(str(path))
