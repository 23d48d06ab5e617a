"""What a cell of a table is: a number, a missing value, or a name that we know."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null"})
WEIGHT_NAMES = frozenset({"weight", "weights", "value", "strength", "rate"})
TOTALS = frozenset({"total", "totals", "sum"})

_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d+(?:[.,]\d+|[ \u202f]\d{3})*[.,]?|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)",
    re.I,
)
_KIND = "(?:node|vertex|site|patch)?(?:id|name|label)?"
_SOURCE = re.compile(f"{_KIND}(?:source|src|from|origin|sender|ego){_KIND}")
_TARGET = re.compile(
    f"{_KIND}(?:target|tgt|dst|dest|destination|to|sink|receiver|recipient|alter){_KIND}"
)
_PAIRED = re.findall(
    r"(\w+)-(\w+)",
    "i-j u-v from-to source-target src-dst origin-destination origin-dest sender-receiver "
    "donor-recipient infector-infectee caller-callee exporter-importer citing-cited "
    "actor-recipient actor-receiver",
)
_RANGES = frozenset({"valid", "date", "time", "year", "day", "age"})


def trimmed(cell: str) -> str:
    """A cell without stray spaces. A no-break space looks like a plain one, and becomes one."""
    return cell.strip().replace("\xa0", " ")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor a way to say that one is missing."""
    return cell.lower() not in MISSING and not is_number(cell)


def key(name: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[\uff08].*|[\W_]", "", name.casefold())


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The positions of the source and target columns, if the names tell."""
    if any(map(is_number, names)):
        return None
    keys = [key(name) for name in names]
    sources, targets = (
        [at for at, name in enumerate(keys) if pattern.fullmatch(name)]
        for pattern in (_SOURCE, _TARGET)
    )
    if sources and targets:
        return sources[0], targets[0]
    for first, second in ("12", "ab"):  # id1 and id2, node_a and node_b
        for at, name in enumerate(keys):
            if len(name) > 2 and name.endswith(first) and name[:-1] + second in keys:
                return at, keys.index(name[:-1] + second)
    return None


def hinted_ends(names: list[str]) -> tuple[int, int] | None:
    """As `named_ends`, for names that may mean other things: i and j, farm_from and farm_to."""
    words = [
        re.findall(r"[a-z]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", n).lower()) for n in names
    ]
    for at, name in enumerate(words[:50]):
        for first, second in _PAIRED if not _RANGES.intersection(name) else ():
            other = [second if word == first else word for word in name]
            if other != name and other in words and (len(first) > 1 or len(name) == 1):
                return at, words.index(other)
    return None


def has_default_names(names: Sequence[str]) -> bool:
    """Whether a header only numbers the columns, as R, pandas and Excel do for want of names."""
    names = names[1:] if names and not names[0] else names
    return len(names) > 1 and any(
        list(names) == [f"{stem}{at + start}" for at in range(len(names))]
        for stem in ("", "V", "X", "Var", "Column", "Column ", "Unnamed: ")
        for start in (0, 1)
    )


def listed(items: Iterable[object], most: int = 6) -> str:
    """Name the first few items, for a message."""
    items = list(items)
    shown = ", ".join(repr(item)[:60] for item in items[:most])
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")
