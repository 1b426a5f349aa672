import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ksubjax as ks


def test_arcs_keep_their_order_and_cannot_be_changed():
    sources = np.array([2, 0, 2])
    graph = ks.Graph.from_arcs(sources, [0, 1, 0], num_nodes=5)
    sources[0] = 4
    assert (graph.num_nodes, graph.sources.tolist()) == (5, [2, 0, 2])
    with pytest.raises(ValueError, match="read-only"):
        graph.targets[0] = 1


def test_an_undirected_edge_gives_two_arcs():
    network = nx.Graph([("a", "b", {"p": 0.5, "note": "text"})])
    network.add_node("alone")
    graph = ks.Graph.from_networkx(network)
    assert graph.labels == ("a", "b", "alone")
    assert list(zip(graph.sources, graph.targets, strict=True)) == [(0, 1), (1, 0)]
    assert {name: column.tolist() for name, column in graph.attributes.items()} == {"p": [0.5, 0.5]}


def test_numbers_find_labels_that_were_read_as_text():
    graph = ks.Graph.from_arcs([2, 2, 1], [0, 1, 0], labels=["007", "7", "x"])
    assert graph.indices([7, "007"]).tolist() == [1, 0]
    assert graph.top_degree(2) == ["x", "7"]
    with pytest.raises(ValueError, match="repeated"):
        graph.indices([7, "7"])


@pytest.mark.parametrize(
    ("sources", "targets", "cause"),
    [([0], [1, 2], "1 sources but 2"), ([0], [3], "num_nodes is 3"), ([-1], [0], "negative")],
)
def test_bad_arcs_name_the_cause(sources, targets, cause):
    with pytest.raises(ValueError, match=cause):
        ks.Graph.from_arcs(sources, targets, num_nodes=3)


def arcs_of(graph):
    ends = zip(graph.sources, graph.targets, graph.attributes["weight"], strict=True)
    return sorted((graph.labels[u], graph.labels[v], weight) for u, v, weight in ends)


@pytest.mark.parametrize("directed", [True, False])
def test_frames_and_matrices_give_the_graph_that_networkx_does(directed):
    network = nx.relabel_nodes(nx.gnm_random_graph(8, 14, seed=0, directed=directed), "n{}".format)
    nx.set_edge_attributes(network, {e: i + 1 for i, e in enumerate(network.edges)}, "weight")
    frame = nx.to_pandas_edgelist(network, "from", "to").assign(note="text")
    made = [
        ks.Graph.from_pandas(frame, source="from", target="to", directed=directed),
        ks.Graph.from_scipy(nx.to_scipy_sparse_array(network), labels=network.nodes),
        ks.Graph.from_scipy(nx.to_numpy_array(network), labels=network.nodes),
        ks.Graph.from_scipy(nx.to_pandas_adjacency(network).iloc[:, ::-1]),
    ]
    assert [arcs_of(graph) for graph in made] == [arcs_of(ks.Graph.from_networkx(network))] * 4


def test_a_frames_faults_are_named():
    frame = pd.DataFrame({"source": [1, 2, 1], "target": ["2", "3", "2"]}, index=[7, 8, 9])
    with pytest.warns(UserWarning, match="1 of the arcs repeat"):
        assert ks.Graph.from_pandas(frame).labels == (1, "2", "3")
    with pytest.raises(ValueError, match="Row 8 has no 'target'"):
        ks.Graph.from_pandas(frame.assign(target=[2, None, 3]))
    with pytest.raises(ValueError, match=r"'from' is unknown.*'source', 'target'"):
        ks.Graph.from_pandas(frame, source="from")
    with pytest.raises(ValueError, match="square"):
        ks.Graph.from_scipy(np.ones((2, 3)))


def test_values_find_their_arcs():
    graph = ks.Graph.from_arcs([0, 1, 1], [1, 0, 2], labels=["1", "2", "3"])
    assert graph.by_arc("w", pd.Series({(2, 3): 5, (2, 1): 4, (1, 2): 3})) == [3, 4, 5]
    assert graph.by_arc("w", {(3, 2): 5, (2, 1): 4}, either_way=True) == [4, 4, 5]
