"""A solution on its graph or its floor plan, and its value against the budget."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ksubjax.graph import Graph
from ksubjax.plots import style
from ksubjax.problem import Problem
from ksubjax.support.labels import arrange
from ksubjax.support.text import for_plot, number

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

# A larger graph is cut down to the assigned nodes and those nearest them.
_MOST_NODES = 450
_MOST_LABELS = 40


def plot_assignment(
    problem: Problem,
    assigned: Mapping[Hashable, Hashable],
    value: float,
    positions: Mapping[Any, Any] | None,
    ax: Any,
) -> Figure:
    import networkx as nx

    recipe = getattr(problem.env, "recipe", None)
    graph = recipe.arguments.get("graph") if recipe else None
    if graph is None and positions is None:
        raise ValueError("This problem has no graph. Pass positions=, an (x, y) for each item.")

    figure, (panel,) = style.panels(ax, 1, (7, 6))
    title = f"{number(value)} {problem.unit}"
    # A problem may rename the items, and the graph still knows them by the environment's labels.
    nodes = dict(zip(problem.item_labels, problem.item_labels, strict=True))
    if graph is None:
        places = _places(positions, problem.item_labels, needed=assigned)
        panel.set(xlabel="x", ylabel="y", aspect="equal")
    else:
        nodes = dict(zip(problem.item_labels, problem.env.item_labels or (), strict=True))
        seeds = [nodes[item] for item in assigned]
        network = _neighbourhood(graph, graph.indices(seeds))
        if positions is None:
            places = nx.spring_layout(network, seed=0, k=2 / np.sqrt(len(network)), iterations=100)
        else:
            places = _places(positions, tuple(network), needed=seeds)
        edges = [(places[u], places[v]) for u, v in network.edges if u in places and v in places]
        panel.add_collection(LineCollection(edges, colors="#cccccc", linewidths=0.5, zorder=0))
        panel.set_axis_off()
        if len(network) < graph.num_nodes:
            title += f" (showing {len(network):,} of {graph.num_nodes:,} nodes)"

    rest = [places[node] for node in places.keys() - {nodes[item] for item in assigned}]
    handles = [panel.scatter(*np.reshape(rest, (-1, 2)).T, s=14, color="#999999", linewidths=0)]
    for i, type_ in enumerate(problem.type_labels):
        own = [places[nodes[item]] for item in assigned if assigned[item] == type_]
        look = {"color": style.colour(i), "marker": style.marker(i), "edgecolors": "white"}
        handles.append(panel.scatter(*np.reshape(own, (-1, 2)).T, s=140, **look))
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
    for item in assigned if len(assigned) <= _MOST_LABELS else ():
        offset = {"xytext": (7, 7), "textcoords": "offset points"}
        panel.annotate(for_plot(item), places[nodes[item]], bbox=backing, **offset)
    panel.set_title(for_plot(title))
    style.legend_below(figure, ax, handles, ["unassigned", *_type_names(problem)])
    return figure


def plot_steps(problem: Problem, steps: "pd.DataFrame", value: float, ax: Any) -> Figure:
    figure, (panel,) = style.panels(ax, 1, (6.5, 4.2))
    by_money = "spent" in steps
    spent = np.append(0, steps["spent"] if by_money else steps.index)
    values = np.append(value - steps["gain"].sum(), steps["value"])
    panel.plot(spent, values, color=style.GREY, linewidth=1, zorder=1)
    handles, size = [], 45 if len(steps) <= _MOST_LABELS else 18
    for i, type_ in enumerate(problem.type_labels):
        own = 1 + np.flatnonzero([label == type_ for label in steps["type"]])
        look = {"color": style.colour(i), "marker": style.marker(i), "linewidths": 0}
        handles.append(panel.scatter(spent[own], values[own], s=size, **look))
    if by_money:
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    else:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(
        xlabel="budget spent" if by_money else "items assigned", ylabel=for_plot(problem.unit)
    )
    if len(handles) > 1:
        style.legend_below(figure, ax, handles, _type_names(problem))
    return figure


def _type_names(problem: Problem) -> list[str]:
    return [label if isinstance(label, str) else f"type {label}" for label in problem.type_labels]


def _places(positions: Any, labels: tuple[Hashable, ...], *, needed: Any) -> dict[Hashable, Any]:
    found = arrange("positions", positions, labels, default=None)
    places = {label: at for label, at in zip(labels, found, strict=True) if at is not None}
    for label in needed:
        if label not in places:
            raise ValueError(f"positions has no (x, y) for {label!r}.")
    return places


def _neighbourhood(graph: Graph, seeds: np.ndarray) -> "nx.Graph":
    """The whole graph if it is small, and else the nodes that the seeds reach in fewest arcs."""
    import networkx as nx

    shown = np.full(graph.num_nodes, graph.num_nodes <= _MOST_NODES)
    shown[seeds if len(seeds) else 0] = True
    while (room := _MOST_NODES - shown.sum()) > 0:
        ring = np.unique(graph.targets[shown[graph.sources] & ~shown[graph.targets]])
        if not len(ring):
            break
        shown[np.random.RandomState(0).permutation(ring)[:room]] = True
    inside = shown[graph.sources] & shown[graph.targets]
    network = nx.empty_graph(np.flatnonzero(shown).tolist())
    network.add_edges_from(np.column_stack([graph.sources, graph.targets])[inside].tolist())
    return nx.relabel_nodes(network, {node: graph.labels[node] for node in network})
