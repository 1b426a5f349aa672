import networkx as nx
import numpy as np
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
