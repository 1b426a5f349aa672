"""Tables for papers, in LaTeX and Markdown."""

import math
import re
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ksubjax.support.statistics import mean_interval
from ksubjax.support.text import for_terminal

if TYPE_CHECKING:
    import xarray as xr

_METRICS = ("regret", "pseudo_regret", "alpha_regret", "cumulative_reward")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # They would be options of the \\ before them.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u03bf": "o",
}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_LATEX |= {chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split()) if name != "-"}


class Estimate(NamedTuple):
    mean: str
    margin: str  # Empty for one seed.
    is_best: bool


class Table(NamedTuple):
    """A header and rows, of which the first `labels` columns are text, and a note on the rest."""

    header: list[str]
    rows: list[list[Any]]
    labels: int
    note: str


def table(
    cells: Sequence[tuple[dict[str, Any], "xr.Dataset"]],
    metric: str,
    confidence: float,
    mixed: Container[str],
) -> Table:
    """A row for each problem and horizon and a column for each policy, or else a row for each."""
    if metric not in _METRICS or any(metric not in dataset for _, dataset in cells):
        held = [name for name in _METRICS if all(name in dataset for _, dataset in cells)]
        raise ValueError(f"metric must be one of {', '.join(held)} here, not {metric!r}.")
    estimates = [_estimates(dataset, metric, confidence) for _, dataset in cells]
    names = list(dict.fromkeys(name for row in estimates for name in row))
    shown = [f"{name} (mixed revisions)" if name in mixed else name for name in names]
    title = metric.replace("cumulative_", "cumulative ").replace("_", "-")
    if any(dataset.attrs["mode"] == "expected" for _, dataset in cells):
        title = f"expected {title}"
    note = (
        f"Mean {title} at the horizon, with {100 * confidence:g}% intervals over seeds. Bold marks "
        "the best, and those that a paired t-test cannot tell from it."
    )
    if not (levels := list(cells[0][0])):
        rows = [[label, estimates[0][name]] for label, name in zip(shown, names, strict=True)]
        return Table(["policy", title], rows, 1, note)
    rows = [
        [f"{part:,}" if isinstance(part, int) else part for part in place.values()]
        + [row.get(name) for name in names]
        for (place, _), row in zip(cells, estimates, strict=True)
    ]
    return Table(levels + shown, rows, len(levels), note)


def _estimates(dataset: "xr.Dataset", metric: str, confidence: float) -> dict[str, Estimate | None]:
    finals = dataset[metric].values[..., -1]
    means, _, highs = mean_interval(finals, confidence)
    losses = -finals if metric == "cumulative_reward" else finals
    best = np.nan_to_num(losses.mean(axis=1), nan=np.inf).argmin()
    gaps, least_gaps, _ = mean_interval(losses - losses[best], confidence)
    marked = (gaps <= 0) | (least_gaps <= 0)
    return {
        str(name): None if math.isnan(mean) else Estimate(*_rounded(mean, high - mean), bool(mark))
        for name, mean, high, mark in zip(dataset.policy.values, means, highs, marked, strict=True)
    }


def _rounded(mean: float, margin: float) -> tuple[str, str]:
    """Both to the margin's second significant digit, or with no margin to the mean's fourth."""
    scale = margin if margin > 1e-9 * abs(mean) else abs(mean) / 100
    places = 1 - math.floor(math.log10(scale)) if scale else 0
    shown = [f"{round(x, places) + 0.0:,.{max(places, 0)}f}" for x in (mean, margin)]
    return shown[0], "" if math.isnan(margin) else shown[1]


def latex(table: Table) -> str:
    def cell(entry: str | Estimate | None) -> str:
        if isinstance(entry, Estimate):
            mean = f"\\mathbf{{{entry.mean}}}" if entry.is_best else entry.mean
            margin = entry.margin and rf" \pm {entry.margin}"
            return f"${mean}{margin}$".replace(",", "{,}")
        return "--" if entry is None else "".join(_LATEX.get(c, c) for c in for_terminal(entry))

    header, *rows = (" & ".join(map(cell, row)) + r" \\" for row in (table.header, *table.rows))
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [
        f"% {table.note}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        header,
        r"\midrule",
    ]
    return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}", ""])


def markdown(table: Table) -> str:
    def cell(entry: str | Estimate | None) -> str:
        if isinstance(entry, Estimate):
            mean = f"**{entry.mean}**" if entry.is_best else entry.mean
            return f"{mean} ± {entry.margin}" if entry.margin else mean
        if entry is None:
            return "-"
        escaped = re.sub(r"[\\`*_\[\]|]", r"\\\g<0>", for_terminal(entry))
        return re.sub(r"[&<>$~]", lambda mark: f"&#{ord(mark[0])};", escaped)

    header, *rows = (f"| {' | '.join(map(cell, row))} |" for row in (table.header, *table.rows))
    rule = "|" + "---|" * table.labels + "--:|" * (len(table.header) - table.labels)
    return "\n".join([header, rule, *rows, "", table.note, ""])
