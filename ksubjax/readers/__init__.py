"""Readers of users' files: graphs, sensor readings, ad weights, positions and groups."""

from ksubjax.readers.graphs.arcs import GraphReport
from ksubjax.readers.graphs.reading import inspect_graph, read_graph
from ksubjax.readers.tables.lookups import read_groups, read_pairs, read_positions
from ksubjax.readers.tables.readings import Readings, read_readings
from ksubjax.readers.tables.weights import Weights, read_numbers, read_weights
from ksubjax.readers.text.document import read_text

__all__ = [
    "GraphReport",
    "Readings",
    "Weights",
    "inspect_graph",
    "read_graph",
    "read_groups",
    "read_numbers",
    "read_pairs",
    "read_positions",
    "read_readings",
    "read_text",
    "read_weights",
]
