"""The [environment] table of a problem file. Its keys are the arguments of `ks.envs`."""

import abc
from pathlib import Path
from typing import Any, Literal

import pydantic

from ksubjax import envs, readers
from ksubjax.config.sections import File, NumbersFile, Section, numbers, or_file
from ksubjax.envs.covering import from_sets, random_covers
from ksubjax.envs.weights import check_size
from ksubjax.experiments.data import facebook_file
from ksubjax.experiments.paper import paper_graph
from ksubjax.graph import Graph
from ksubjax.support import labels

_MOST_RANDOM_CELLS = 10**8


class GraphFile(File):
    directed: bool | None = None
    format: str | None = None
    source: str | int | None = None
    target: str | int | None = None
    label: str | None = None
    count: bool | None = None


class ReadingsFile(File):
    time: str | int | None = None
    location: str | int | None = None
    types: list[str | int] | None = None
    wide: bool = False
    day_first: bool | None = None


class WeightsFile(File):
    layout: str | None = None
    value: str | int | None = None


class EnvironmentSection(Section, abc.ABC):
    types: list[str] | None = None

    @abc.abstractmethod
    def build(self, folder: Path) -> envs.Environment: ...

    def layout(self, folder: Path) -> dict[str, tuple[float, float]] | None:
        """Where to draw each item, if the file says."""
        return None


class _OnGraph(EnvironmentSection):
    graph: GraphFile | None = None
    network: Literal["les-miserables", "karate-club", "paper"] | None = None

    def read_graph(self, folder: Path) -> Graph:
        if (self.graph is None) == (self.network is None):
            raise ValueError("give either graph (a file) or network (a built-in one).")
        if self.graph is not None:
            return readers.read_graph(self.graph.located(folder), **self.graph.options)
        if self.network == "paper":
            return paper_graph(facebook_file())
        import networkx as nx

        karate = self.network == "karate-club"
        return Graph.from_networkx(nx.karate_club_graph() if karate else nx.les_miserables_graph())


class _Diffusion(_OnGraph):
    seed: int = 0
    candidates: int | list[str | int] | None = None
    kernel: str = "auto"
    values: or_file(list[float] | dict[str, float], NumbersFile) | None = None  # type: ignore[valid-type]

    def _diffusion(self, folder: Path, factory: Any, schemes: list[str], **options: Any) -> Any:
        graph, count = self.read_graph(folder), self.candidates
        named = count if isinstance(count, int) else len(count or graph.labels)
        check_size(min(named, graph.num_nodes), len(schemes))
        chosen = graph.top_degree(count) if isinstance(count, int) else count
        table = envs.arc_probabilities(graph, schemes, seed=self.seed)
        if self.values is not None:
            options["values"] = numbers(self.values, folder)
        env = factory(graph, table, candidates=chosen, kernel=self.kernel, **options)
        return env.replace(notes=graph.notes)


class IndependentCascade(_Diffusion):
    probabilities: list[str]

    def build(self, folder: Path) -> envs.Environment:
        return self._diffusion(folder, envs.independent_cascade, self.probabilities)


class LinearThreshold(_Diffusion):
    weights: list[str]
    normalize: bool = False

    def build(self, folder: Path) -> envs.Environment:
        return self._diffusion(
            folder, envs.linear_threshold, self.weights, normalize=self.normalize
        )


class KCut(_OnGraph):
    num_types: int
    weights: str | None = None
    noise: float = 0.0

    def build(self, folder: Path) -> envs.Environment:
        graph = self.read_graph(folder)
        weights = (
            None if self.weights is None else graph.column(self.weights.removeprefix("column:"))
        )
        env = envs.k_cut(graph, self.num_types, weights=weights, noise=self.noise)
        return env.replace(notes=graph.notes)


class SensorPlacement(EnvironmentSection):
    readings: ReadingsFile
    positions: File | None = None
    window: int = 128
    bins: dict[str, float] | list[float] | None = None
    valid: dict[str, list[float]] | None = None

    def build(self, folder: Path) -> envs.Environment:
        readings = readers.read_readings(self.readings.located(folder), **self.readings.options)
        return envs.sensor_placement(readings, **self.given("window", "bins", "valid", "types"))

    def layout(self, folder: Path) -> dict[str, tuple[float, float]] | None:
        file = self.positions
        return None if file is None else file.read(readers.read_positions, folder)


class AdAllocation(EnvironmentSection):
    weights: WeightsFile
    contracts: list[int] | dict[str, int]
    click_rates: or_file(float | dict[str, float | dict[str, float]], WeightsFile)  # type: ignore[valid-type]

    def build(self, folder: Path) -> envs.Environment:
        table = readers.read_weights(self.weights.located(folder), **self.weights.options)
        rates: Any = self.click_rates
        if isinstance(rates, File):
            rates = readers.read_weights(rates.located(folder), most=1, **rates.options)
        return envs.ad_allocation(table, self.contracts, click_rates=rates)


class Coverage(EnvironmentSection):
    sets: dict[str, dict[str, list[str | int]]]
    weights: dict[str, float] | None = None
    noise: float = 0.0

    def build(self, folder: Path) -> envs.Environment:
        sets = {
            item: {type_: [str(x) for x in some] for type_, some in by_type.items()}
            for item, by_type in self.sets.items()
        }
        covers, items, types, elements = from_sets(sets, self.types or ())
        weights = labels.arrange("weights", self.weights or None, elements)
        env = envs.coverage(covers, weights=weights, noise=self.noise)
        return env.replace(item_labels=items, type_labels=types)


class RandomCoverage(EnvironmentSection):
    num_items: pydantic.PositiveInt
    num_types: pydantic.PositiveInt
    elements: pydantic.PositiveInt = 200
    density: float = pydantic.Field(default=0.1, gt=0, le=1)
    groups: pydantic.PositiveInt | None = None
    seed: int = 0
    noise: float = 0.0

    def build(self, folder: Path) -> envs.Environment:
        if (
            max(self.num_items, self.groups or 0) * self.num_types * self.elements
            > _MOST_RANDOM_CELLS
        ):
            raise ValueError(f"items x types x elements must be at most {_MOST_RANDOM_CELLS:,}.")
        settings = self.model_dump(exclude={"types", "noise"})
        return envs.coverage(random_covers(**settings), noise=self.noise)


KINDS: dict[str, type[EnvironmentSection]] = {
    "independent-cascade": IndependentCascade,
    "linear-threshold": LinearThreshold,
    "sensor-placement": SensorPlacement,
    "ad-allocation": AdAllocation,
    "coverage": Coverage,
    "random-coverage": RandomCoverage,
    "k-cut": KCut,
}
