"""What all results can do as tables: show themselves, and go into a spreadsheet or a paper."""

import abc
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ksubjax.results import revisions, typesetting
from ksubjax.support import text
from ksubjax.support.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from ksubjax.results.results import Results

K = TypeVar("K")
V = TypeVar("V", bound="Tabulated")


class Tabulated(abc.ABC):
    """Shows a summary table in terminals and notebooks, and exports a long one."""

    @abc.abstractmethod
    def summary(self, *, confidence: float = 0.95) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def compare(self, baseline: str, *, confidence: float = 0.95) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def against_optimum(self, *, confidence: float = 0.95) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def final_values(self, *, precision: float | None = None) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def rerun(self, *, seeds: int | None = None) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def to_pandas(self) -> "pd.DataFrame": ...

    @abc.abstractmethod
    def _caption(self) -> str: ...

    @abc.abstractmethod
    def _cells(self) -> Iterator[tuple[dict[str, Any], "Results"]]:
        """The results of each simulation within, with its problem's name and horizon if any."""

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_pandas()`. A label that a spreadsheet would run gets a leading apostrophe."""
        write_atomically(Path(path), text.csv_bytes(self.to_pandas()))

    def to_latex(self, metric: str = "regret", *, confidence: float = 0.95) -> str:
        """A `tabular` of means at the horizon, with intervals. It needs the package booktabs.

        Bold marks the best policy, and those that a paired test cannot tell from it.

        Args:
          metric: "regret", "pseudo_regret", "alpha_regret" or "cumulative_reward".
          confidence: of the intervals and of the test.
        """
        return typesetting.latex(self._typeset(metric, confidence))

    def to_markdown(self, metric: str = "regret", *, confidence: float = 0.95) -> str:
        """The table of `to_latex`, in Markdown."""
        return typesetting.markdown(self._typeset(metric, confidence))

    def _typeset(self, metric: str, confidence: float) -> typesetting.Table:
        cells = [(place, results.dataset) for place, results in self._cells()]
        return typesetting.table(cells, metric, confidence, revisions.mixed(self._revisions()))

    def _revisions(self) -> revisions.Counts:
        return revisions.count(results.dataset for _, results in self._cells())

    def _tables(self) -> list[tuple[str, "pd.DataFrame"]]:
        mixes = revisions.mixed(self._revisions()).items()
        notes = "".join(f"; {name} mixes {words}" for name, words in mixes)
        tables = [(self._caption() + notes, self.summary().reset_index())]
        known = [results._reference() for _, results in self._cells()]
        if all(one.is_bounded for one in known):
            caption, first = "Regret against OPT", known[0]
            if len({one.optimum_high for one in known}) == 1:
                low, high = map(text.number, (first.optimum_low, first.optimum_high))
                alpha = "" if math.isnan(first.alpha) else f"; alpha is {text.number(first.alpha)}"
                caption += f", which lies between {low} and {high} per step{alpha}"
            tables.append((caption, self.against_optimum().reset_index()))
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(text.plain_table(*table) for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(text.html_table(*table) for table in self._tables())


class Grouped(Tabulated, Mapping[K, V], Generic[K, V]):
    """Results by horizon or by problem, whose tables are its members' tables end to end."""

    _level: str

    def __init__(self, members: Mapping[K, V]) -> None:
        self._members = dict(members)

    def __getitem__(self, key: K) -> V:
        return self._members[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def summary(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """`Results.summary` of each member."""
        return self._stacked(lambda member: member.summary(confidence=confidence))

    def compare(self, baseline: str, *, confidence: float = 0.95) -> "pd.DataFrame":
        """`Results.compare` of each member."""
        return self._stacked(lambda member: member.compare(baseline, confidence=confidence))

    def against_optimum(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """`Results.against_optimum` of each member."""
        return self._stacked(lambda member: member.against_optimum(confidence=confidence))

    def final_values(self, *, precision: float | None = None) -> "pd.DataFrame":
        """`Results.final_values` of each member."""
        return self._stacked(lambda member: member.final_values(precision=precision))

    def rerun(self, *, seeds: int | None = None) -> "pd.DataFrame":
        """`Results.rerun` of each member."""
        return self._stacked(lambda member: member.rerun(seeds=seeds))

    def to_pandas(self) -> "pd.DataFrame":
        """The curves of every member, with one row for each policy, seed and recorded step."""
        frame = self._stacked(lambda member: member.to_pandas())
        return frame.reset_index(self._level).reset_index(drop=True)

    def _stacked(self, table: Callable[[V], "pd.DataFrame"]) -> "pd.DataFrame":
        import pandas as pd

        return pd.concat({key: table(member) for key, member in self.items()}, names=[self._level])

    def _cells(self) -> Iterator[tuple[dict[str, Any], "Results"]]:
        for key, member in self.items():
            for place, results in member._cells():
                yield {self._level: key, **place}, results
