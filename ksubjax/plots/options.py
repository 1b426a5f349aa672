"""The options of figures of results. This module alone does without Matplotlib."""

import dataclasses
from collections.abc import Container, Mapping, Sequence
from typing import Any, Literal, TypedDict

from ksubjax.support import validation


class Options(TypedDict, total=False):
    """`Results.plot` describes each."""

    colors: Mapping[str, Any] | Sequence[Any] | None
    legend: Literal["inside", "below"] | bool
    band: Literal["std", "interval"] | bool | None
    smooth: int
    logx: bool
    logy: bool
    figsize: tuple[float, float] | None


@dataclasses.dataclass(frozen=True)
class Look:
    """Checked `Options`, and the names of the policies whose seeds mix revisions."""

    mixed: Container[str]
    colors: Mapping[str, Any] | Sequence[Any] | None = None
    legend: str | bool = True
    band: str | bool | None = True
    smooth: int = 1
    logx: bool = False
    logy: bool = False
    figsize: tuple[float, float] | None = None

    @classmethod
    def of(cls, options: Options, mixed: Container[str], **defaults: Any) -> "Look":
        for name in options.keys() - Options.__optional_keys__:
            hint = validation.nearest(name, Options.__optional_keys__)
            raise TypeError(f"A plot has no option {name!r}. {hint}")
        look = cls(mixed, **{**defaults, **options})
        for name, words in (("legend", ("inside", "below")), ("band", ("std", "interval"))):
            if (given := getattr(look, name)) not in (*words, True, False, None):
                raise ValueError(
                    f"{name} must be {words[0]!r}, {words[1]!r} or False, not {given!r}."
                )
        return dataclasses.replace(
            look, smooth=validation.whole_number("smooth", look.smooth, least=1)
        )

    def label(self, name: str) -> str:
        return f"{name}, mixed revisions" if name in self.mixed else name
