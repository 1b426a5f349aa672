"""Reads numbers and lists as people type them, and asks when there are two readings."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

from ksubjax.cli.report import say

N = TypeVar("N")

_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u2019]\d{3})+")
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def _plain(text: str) -> str:
    """Without the wide digits, odd spaces and minus signs that pasted text has."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()


def words(text: str) -> list[str]:
    """What stands between commas. A stray comma adds nothing."""
    return [word.strip() for word in text.split(",") if word.strip()]


def whole_number(text: str, least: int = 0, most: int = 2**63 - 1) -> int:
    """A number such as 10000, 1e4 or 3.0."""
    word = _plain(text)
    if _GROUPED.fullmatch(word):
        digits = re.sub(r"\D", "", word)
        raise ValueError(f"if you mean {digits}, write it so, with no mark between thousands.")
    if not _NUMBER.fullmatch(word) or (number := Decimal(word)) != int(number):
        raise ValueError(f"it takes whole numbers, and {word!r} is not one.")
    if not least <= number <= most:
        limit = f"at least {least:,}" if number < least else f"at most {most:,}"
        raise ValueError(f"it must be {limit}, not {word}.")
    return int(number)


def numbers(flag: str, text: str, read: Callable[[str], N]) -> list[N]:
    """Numbers with commas between, such as 1000,1e4."""
    parts = words(_plain(text)) or [""]
    if len(parts) > 1 and any(re.fullmatch(r"0\d[\d.]*", part) for part in parts):
        raise ValueError(f"{flag} {text}: commas go between numbers. Write 10000, not 10,000.")
    try:
        found = [read(part) for part in parts]
    except ValueError as error:
        raise ValueError(f"{flag} {text}: {error}") from None
    with_cents = read is money and re.fullmatch(r"\d+,\d\d?", _plain(text))
    if with_cents or re.search(r"(^|,)\d{1,3},\d{3}([,.]|$)", _plain(text)):
        say(
            "note",
            f"{flag} {text} is read as {len(found)} numbers: {' and '.join(map(str, found))}. "
            f"If it is one number, write {'a decimal point' if with_cents else 'no commas'}.",
        )
    return found


def money(text: str) -> float:
    """An amount such as 12.5, as an integer if it is whole."""
    if _GROUPED.fullmatch(word := _plain(text)):
        digits = re.sub(r"\D", "", word)
        raise ValueError(f"write {digits} if you mean that, or else add a 0 to the decimals.")
    number = real_number(word)
    return int(number) if number.is_integer() else number


def amounts(flag: str, text: str, is_money: bool) -> Any:
    """One number (6), a list (2,2,2), or numbers by label (sport=2,music=1)."""
    read: Callable[[str], Any] = money if is_money else whole_number
    if "=" not in text:
        found = numbers(flag, text, read)
        return found if "," in _plain(text) else found[0]
    parts = [word.rpartition("=") for word in words(text)]
    by_label = {label.strip(): numbers(flag, number, read)[0] for label, _, number in parts}
    if "" in by_label or len(by_label) < len(parts):
        raise ValueError(f"{flag} {text}: name each type once, as in sport=2,music=1.")
    return by_label


def real_number(text: str) -> float:
    """A number, or True or False, as a script may print for a click."""
    word = _plain(text).lower()
    try:
        return _TRUTHS[word] if word in _TRUTHS else float(word)
    except ValueError:
        hint = " Write a decimal point, and no mark between thousands." * ("," in word)
        raise ValueError(f"{text!r} is not a number.{hint}") from None


def interval(flag: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(real_number, words(_plain(text)))
    except ValueError:
        raise ValueError(
            f"{flag} takes LOW,HIGH, with no other comma, as in 0,1500.5, not {text!r}."
        ) from None
    return low, high


def labels(flag: str, text: str) -> list[str]:
    """Names with commas between, or a count, which stands for the names 1, 2 and so on."""
    names = words(text)
    if not names:
        raise ValueError(f"{flag} is blank. Give names with commas between, or how many.")
    first = _plain(names[0])
    if len(names) == 1 and (_NUMBER.fullmatch(first) or _GROUPED.fullmatch(first)):
        try:
            return [str(i + 1) for i in range(whole_number(first, 1, 10**5))]
        except ValueError as error:
            raise ValueError(f"{flag} {text} is a count, and {error}") from None
    one_number = re.fullmatch(r"\d+,(0+|\d{3}(,\d{3})*)", text.strip())
    if one_number or (len(names) == 1 and re.search("[;\uff0c\u3001]", text)):
        count = f"{len(names)} name{'s' * (len(names) > 1)}"
        say("note", f"{flag} {text} is read as {count}. Commas, and only commas, part names.")
    return names


def schemes(flag: str, text: str) -> list[str]:
    """Weight schemes with commas between."""
    found = words(text)
    if not found:
        raise ValueError(f"{flag} is blank. Give a scheme, such as weighted-cascade.")
    if _NUMBER.fullmatch(_plain(found[0])):
        raise ValueError(f"{flag} takes schemes. For one probability, write constant:0.05, say.")
    if any(word[0].isdecimal() for word in found[1:]):
        raise ValueError(
            f"{flag} {text}: commas go between schemes. Write a decimal point, and colons between "
            "a scheme's numbers, as in constant:0.05 or uniform:0:0.2."
        )
    return found
