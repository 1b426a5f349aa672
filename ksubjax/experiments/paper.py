"""A reconstruction of section 8 of the paper. docs/paper.md gives the reason for each choice."""

from pathlib import Path

import numpy as np

from ksubjax import algos, envs, policies
from ksubjax.constraints import IndividualSize, TotalSize
from ksubjax.experiments.data import read_checked
from ksubjax.graph import Graph
from ksubjax.problem import Problem

HORIZON = 10_000
# On this small network the formula's m would have C-ETC explore for most of even 200,000 steps.
DEMO_HORIZON, DEMO_M = 100_000, 50
NUM_CANDIDATES = 20
TOPICS = ("uniform", "normal", "exponential")
CONSTRAINTS = {"total-size": TotalSize(6), "individual-size": IndividualSize((2, 2, 2))}

# The Louvain community of user 0, which has the paper's 350 users and 2,845 friendships.
_LEFT_OUT = {34, 107, 136, 173, 198}
_ADDED = {2704, 2740, 2814, 2838, 2885, 3003, 3290}


def paper_graph(path: Path) -> Graph:
    """The paper's network, with one arc for each friendship, from the lower id to the higher."""
    users = sorted(set(range(348)) - _LEFT_OUT | _ADDED)
    pairs = np.array(read_checked(path).split(), np.int64).reshape(-1, 2)
    sources, targets = np.searchsorted(users, pairs[np.isin(pairs, users).all(axis=1)]).T
    return Graph.from_arcs(sources, targets, labels=users)


def topic_cascade(graph: Graph) -> envs.Environment:
    """The paper's three topics on any graph, seeded from its users of highest out-degree."""
    probabilities = envs.arc_probabilities(graph, TOPICS)
    return envs.independent_cascade(
        graph, probabilities, candidates=graph.top_degree(NUM_CANDIDATES)
    )


def paper_environment(path: Path) -> envs.Environment:
    return topic_cascade(paper_graph(path))


def demo_environment() -> envs.Environment:
    """The paper's set-up on Knuth's network of Les Miserables, which NetworkX ships."""
    import networkx as nx

    return topic_cascade(Graph.from_networkx(nx.les_miserables_graph()))


def paper_problems(env: envs.Environment) -> dict[str, Problem]:
    """The environment under each of the paper's constraints."""
    return {name: Problem(env, limit, type_labels=TOPICS) for name, limit in CONSTRAINTS.items()}


def paper_policies() -> dict[str, policies.Policy]:
    return {
        "C-ETC (m = 12)": policies.CETC(algos.Greedy(), m=12),
        "C-ETC (formula's m)": policies.CETC(algos.Greedy()),
        "NaiveUCB": policies.NaiveUCB(),
        "Random": policies.Random(),
        "Adaptive (not from the paper)": policies.Adaptive(),
    }


def demo_policies() -> dict[str, policies.Policy]:
    return {
        f"C-ETC (m = {DEMO_M})": policies.CETC(algos.Greedy(), m=DEMO_M),
        "Random": policies.Random(),
        "Adaptive (not from the paper)": policies.Adaptive(),
    }
