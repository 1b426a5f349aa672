"""What comes with a reward and is no doing of the play's: numbers, dates and categories."""

import contextlib
import datetime
import functools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ksubjax.support import labels, validation

Context = dict[str, float | str]

RESERVED = ("number", "labels", "reward", "status", "suggested")
# Past the first number of categories, one that occurs once is taken for a name, and not fitted.
_FEW_CATEGORIES, _MOST_CATEGORIES = 12, 100


def plain(name: str, given: Any) -> Context:
    """A user's context as JSON holds it, without its missing values."""
    if not hasattr(given, "items"):
        raise ValueError(f'{name} must be such as {{"weekday": "Sat", "day": 41}}, not {given!r}.')
    context: Context = {}
    for key, value in given.items():
        if (key := labels.spelling(key).strip()) in RESERVED or not key:
            raise ValueError(f"{name} cannot have the name {key!r}. Choose another.")
        if isinstance(value, np.datetime64):
            value = value.astype("datetime64[s]").item()
        if is_missing(value):
            continue
        if isinstance(value, datetime.date):
            context[key] = value.isoformat()
        elif isinstance(value, str):
            context[key] = labels.spelling(value).strip() if not value.isascii() else value.strip()
        else:
            value = int(value) if isinstance(value, bool | np.bool_) else value
            number = validation.real_number(f"{name}: {key}", value, least=-1e38, most=1e38)
            context[key] = int(number) if number.is_integer() else number
    return context


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


@functools.lru_cache(maxsize=2**16)
def _days(text: str) -> float | None:
    """An ISO date or time, as a number of days."""
    if re.match(r"\d{4}-\d\d-\d\d", text):
        with contextlib.suppress(ValueError):
            moment = datetime.datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() / 86400
    return None


def _kind(value: float | str) -> str:
    if not isinstance(value, str):
        return "number"
    return "category" if _days(value) is None else "date"


class Vocabulary:
    """The names in use, the kind of value that each takes, and its categories."""

    def __init__(self) -> None:
        self._kinds: dict[str, str] = {}
        self._uses: Counter[str] = Counter()
        self._categories: dict[str, dict[Any, None]] = {}

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def count(self, context: Context, sign: int) -> None:
        for name, value in context.items():
            self._uses[name] += sign
            self._kinds[name] = _kind(value)
            known = self._categories.setdefault(name, {})
            if self._kinds[name] == "category" and len(known) <= _MOST_CATEGORIES:
                known[value] = None
            if not self._uses[name]:
                del self._kinds[name], self._categories[name]

    def check(self, contexts: Sequence[tuple[str, Context]], replaced: Context) -> list[str]:
        """Doubts about new contexts, each with what errors call it. A change of kind is refused."""
        trial, doubts = Vocabulary(), []
        trial._kinds, trial._uses = dict(self._kinds), Counter(self._uses)
        trial._categories = {name: dict(known) for name, known in self._categories.items()}
        trial.count(replaced, -1)
        for place, context in contexts:
            for name, value in context.items():
                if (kind := trial._kinds.get(name, _kind(value))) != _kind(value):
                    raise ValueError(
                        f"{place}: {name} is the {_kind(value)} {value!r}, and until now was a "
                        f"{kind}. Give it one kind of value."
                    )
                doubts += _lookalike(place, name, trial._kinds)
                if kind == "category":
                    doubts += _lookalike(place, value, trial._categories.get(name, {}))
            trial.count(context, 1)
        for name, known in trial._categories.items():
            before = len(self._categories.get(name, ()))
            all_differ = len(known) >= min(trial._uses[name], _MOST_CATEGORIES)
            if all_differ and before <= _FEW_CATEGORIES < len(known):
                doubts.append(
                    f"The context {name!r} has a new category every time, so it explains nothing. "
                    "If it is a date, write it as 2026-03-31."
                )
        return doubts

    def require(self, context: Context) -> None:
        """Raises ValueError unless the recorded contexts can speak of this one."""
        for name in context.keys() - self._kinds.keys():
            raise ValueError(
                f"No play has the context {name!r}. {validation.nearest(name, self._kinds)}".strip()
            )
        self.check([("context", context)], {})
        for name, value in context.items():
            if self._kinds[name] == "category":
                labels.Index(list(self._categories[name])).place(f"The context {name}", value)


def _lookalike(place: str, word: Any, known: dict[Any, Any]) -> list[str]:
    if word in known or (i := labels.Index(list(known), any_case=True).get(word)) is None:
        return []
    return [f"{place}: labels stay as typed, so {word!r} and {list(known)[i]!r} are different."]


class Terms:
    """Turns contexts into the columns of a regression, which are centred on those it was made of.

    Attributes:
      columns: float64[T, C], those of `contexts`.
    """

    def __init__(self, contexts: Sequence[Context], weights: np.ndarray) -> None:
        self._numbers: dict[str, tuple[float, float]] = {}  # the centre and the scale of each
        self._categories: dict[str, dict[Any, int]] = {}
        for name in sorted(set().union(*contexts)):
            values = [context[name] for context in contexts if name in context]
            if _kind(values[0]) == "category":
                counts = Counter(values).most_common(_MOST_CATEGORIES)
                common = [v for v, count in counts if count > 1 or len(counts) <= _FEW_CATEGORIES]
                self._categories[name] = {value: i for i, value in enumerate(common)}
            else:
                numbers = np.array([_number(value) for value in values])
                self._numbers[name] = numbers.mean(), np.ptp(numbers) or 1.0
        self._means: dict[str, np.ndarray] = {}
        blocks = {name: self._block(name, contexts) for name in self.names}
        self._means = {name: weights @ block / weights.sum() for name, block in blocks.items()}
        centred = [block - self._means[name] for name, block in blocks.items()]
        self.columns = np.hstack([np.zeros((len(contexts), 0)), *centred])

    @property
    def names(self) -> list[str]:
        return [*self._numbers, *self._categories]

    def _block(self, name: str, contexts: Sequence[Context]) -> np.ndarray:
        """The last column marks a value that is missing, or a category that is not fitted."""
        if name in self._numbers:
            centre, scale = self._numbers[name]
            numbers = np.array([_number(context.get(name, np.nan)) for context in contexts])
            return np.column_stack([np.nan_to_num((numbers - centre) / scale), np.isnan(numbers)])
        known = self._categories[name]
        return np.eye(len(known) + 1)[[known.get(context.get(name), -1) for context in contexts]]

    def row(self, context: Context, *, rest_as_usual: bool) -> np.ndarray:
        """float64[C], for one context. What it leaves out is at its average, or else missing."""
        parts = [
            (self._block(name, [context])[0] - means) * (name in context or not rest_as_usual)
            for name, means in self._means.items()
        ]
        return np.concatenate([np.zeros(0), *parts])


def _number(value: Any) -> float:
    return (_days(value) or 0.0) if isinstance(value, str) else float(value)
