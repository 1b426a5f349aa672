"""Schemes that give each arc of a graph a probability for each topic."""

import inspect
import re
from collections.abc import Callable, Sequence

import numpy as np

from ksubjax.graph import Graph
from ksubjax.support import validation

_MOST_PAIRS = 50_000_000


def arc_probabilities(graph: Graph, schemes: Sequence[str], *, seed: int = 0) -> np.ndarray:
    """float64[k, num_arcs] probabilities, from one scheme for each topic.

    Parameters follow a scheme's name after colons, as in "uniform:0:0.5".

    | scheme | default | an arc's probability |
    |---|---|---|
    | `uniform:LOW:HIGH` | 0, 0.2 | uniform |
    | `normal:MEAN:DEVIATION` | 0.1, 0.05 | normal, truncated to [0, 1] |
    | `exponential:RATE` | 10 | exponential, truncated to [0, 1] |
    | `weighted-cascade` | | 1 / the in-degree of the node that it enters, loops aside |
    | `trivalency:A:B:C` | 0.1, 0.01, 0.001 | one of the three, at random |
    | `constant:P` | | P |
    | `column:NAME` | | the graph's attribute of that name |

    Args:
      graph: whose arcs to weigh.
      schemes: k of the above.
      seed: a topic's draws depend only on this and on the topic's place in the list.
    """
    if isinstance(schemes, str) or not isinstance(schemes, Sequence) or not schemes:
        raise ValueError(
            "schemes must be a list with one scheme for each topic, such as "
            f"['uniform', 'weighted-cascade'], not {schemes!r}."
        )
    seed = validation.whole_number("seed", seed)
    rows = []
    for topic, scheme in enumerate(schemes):
        # NumPy promises that PCG64's raw stream never changes, but not that its samplers don't.
        words = np.random.PCG64([seed, topic]).random_raw(graph.num_arcs)
        rows.append(_weigh(graph, scheme, quantiles=((words >> np.uint64(12)) + 0.5) / 2**52))
    return np.stack(rows)


def check_size(num_candidates: int, num_topics: int) -> None:
    """Refuses a diffusion whose tables of (candidate, topic) pairs would take many gigabytes."""
    if num_candidates * num_topics > _MOST_PAIRS:
        raise ValueError(
            f"{num_candidates:,} candidates and {num_topics:,} topics make more than "
            f"{_MOST_PAIRS:,} pairs, which is the limit. Choose fewer candidates or topics."
        )


def _weigh(graph: Graph, scheme: str, *, quantiles: np.ndarray) -> np.ndarray:
    """float64[num_arcs] under one scheme, from [num_arcs] uniform draws."""
    if not isinstance(scheme, str):
        raise ValueError(f"A scheme is text, such as 'constant:0.05', not {scheme!r}.")
    typed, *words = scheme.split(":")
    letters = re.sub(r"[-_\s]", "", typed.casefold())
    name = "weighted-cascade" if letters == "weightedcascade" else letters
    if name == "column":
        return _column(graph, ":".join(words))
    if name == "weighted-cascade":
        if words:
            raise ValueError(f"Scheme {scheme!r}: weighted-cascade takes no parameters.")
        proper = graph.sources != graph.targets  # A loop influences nobody.
        return proper / np.maximum(np.bincount(graph.targets, proper), 1)[graph.targets]
    if name not in _DISTRIBUTIONS:
        names = [*_DISTRIBUTIONS, "weighted-cascade", "column"]
        raise ValueError(
            f"Unknown scheme {scheme!r}. {validation.nearest(name, names)} "
            f"The schemes are {', '.join(names)}."
        )
    if any(re.search(r"\d,\d", word) for word in words):
        raise ValueError(
            f"Scheme {scheme!r} has a comma. Write decimals with a point, as in 0.05, and put "
            "colons between parameters."
        )
    signature = inspect.signature(_DISTRIBUTIONS[name])
    try:
        signature.bind(quantiles, *words)
        parameters = [float(word) for word in words]
    except (TypeError, ValueError):
        form = ":".join([name, *map(str.upper, list(signature.parameters)[1:])])
        raise ValueError(f"Scheme {scheme!r} must have the form {form}, with numbers.") from None
    try:
        return _DISTRIBUTIONS[name](quantiles, *parameters)
    except ValueError as error:
        raise ValueError(f"Scheme {scheme!r}: {error}") from None


def _column(graph: Graph, name: str) -> np.ndarray:
    values = graph.column(name)
    wrong = ~((values >= 0) & (values <= 1))
    if not wrong.any():
        return values
    arc = wrong.argmax()
    where, value = graph.locate(int(arc)), values[arc]
    if np.isnan(value):
        raise ValueError(
            f'{where} has no "{name}". Give every arc one, or choose a scheme such as '
            "weighted-cascade."
        )
    raise ValueError(
        f"{where}: probability {value:g} is {'below 0' if value < 0 else 'above 1'}. "
        f'If "{name}" holds counts, choose a scheme such as weighted-cascade.'
    )


def _probability(name: str, value: float) -> float:
    return validation.real_number(name, value, least=0, most=1)


def _uniform(quantiles: np.ndarray, low: float = 0.0, high: float = 0.2) -> np.ndarray:
    validation.real_number("high", high, least=_probability("low", low), most=1)
    return low + (high - low) * quantiles


def _normal(quantiles: np.ndarray, mean: float = 0.1, deviation: float = 0.05) -> np.ndarray:
    from scipy.special import ndtr, ndtri

    _probability("mean", mean)
    validation.real_number("deviation", deviation, least=1e-12, most=1e6)
    low, high = ndtr(-mean / deviation), ndtr((1 - mean) / deviation)
    # The clip only undoes rounding: the inverse distribution function does the truncating.
    return np.clip(mean + deviation * ndtri(low + (high - low) * quantiles), 0, 1)


def _exponential(quantiles: np.ndarray, rate: float = 10.0) -> np.ndarray:
    validation.real_number("rate", rate, least=1e-12)
    return np.minimum(-np.log1p(quantiles * np.expm1(-rate)) / rate, 1)


def _trivalency(
    quantiles: np.ndarray, a: float = 0.1, b: float = 0.01, c: float = 0.001
) -> np.ndarray:
    levels = np.array([_probability("each level", level) for level in (a, b, c)])
    return levels[np.digitize(quantiles, [1 / 3, 2 / 3])]


def _constant(quantiles: np.ndarray, p: float) -> np.ndarray:
    return np.full_like(quantiles, _probability("p", p))


_DISTRIBUTIONS: dict[str, Callable[..., np.ndarray]] = {
    "uniform": _uniform,
    "normal": _normal,
    "exponential": _exponential,
    "trivalency": _trivalency,
    "constant": _constant,
}
