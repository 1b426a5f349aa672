"""Readers of users' files: graphs, sensor readings, weights, positions, groups and pairs."""

# ruff: noqa: F401
from ksubjax.readers.graphs.arcs import GraphReport
from ksubjax.readers.graphs.reading import inspect_graph, read_graph
from ksubjax.readers.tables.lookups import read_groups, read_pairs, read_positions
from ksubjax.readers.tables.readings import Readings, read_readings
from ksubjax.readers.tables.weights import Weights, read_numbers, read_weights
from ksubjax.readers.text.document import read_text
