"""Printing results, and saving their pictures."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..core.files import output_path, replacing
from ..core.ruleset import Ruleset


def print_rows(rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns."""
    texts = [[f"{v:.6g}" if isinstance(v, float) else str(v) for v in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def amounts(ruleset: Ruleset) -> list[str]:
    """The fields whose mean is worth showing, or "state". Named states show as shares instead."""
    state = ruleset.declared_state
    fields = zip(state.fields or ("state",), state.parts, strict=True)
    return [name for name, part in fields if not part.names]


def print_json(result: Any) -> None:
    print(json.dumps(_finite(result), indent=2, default=str))


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def picture_path(given: str | None) -> Path | None:
    return None if given is None else output_path("--plot", given, (".png", ".pdf", ".svg"))


def save_picture(path: Path, panels: Sequence[Callable[[Any], Any]]) -> None:
    """Each panel draws on the axes that it is given."""
    from matplotlib.figure import Figure

    columns = min(len(panels), 3 if len(panels) > 4 else 2)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(5.2 * columns, 4 * rows), layout="constrained")
    for at, draw in enumerate(panels):
        draw(figure.add_subplot(rows, columns, at + 1))
    with replacing(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=150)
