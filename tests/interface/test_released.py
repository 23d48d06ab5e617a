"""A program written against an earlier release keeps working. Never edit what is in released/."""

import json
from pathlib import Path

import pytest
from surface import signature, surface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def parameters(lines):
    """(kind, name, default) for each, where a required one has no default."""
    return [(*line.partition(" = ")[0].split(), line.partition(" = ")[2]) for line in lines]


def broken_calls(old, new):
    """The parameters through which a call that suited `old` would fail, or mean something else."""
    old, new = parameters(old), parameters(new)
    by_name, matched = {own[1]: own for own in new if own[0] in NAMED}, []
    for at, (kind, name, default) in enumerate(old):
        if kind.startswith("VAR"):
            # A new positional parameter would take a value that was meant for *args.
            places = new[at : at + 1] if kind == "VAR_POSITIONAL" else new
            heirs = [next((own for own in places if own[0] == kind), None)]
        else:
            heirs = [by_name.get(name)] if kind in NAMED else []
            if kind in POSITIONAL:
                heirs.append(new[at] if at < len(new) and new[at][0] in POSITIONAL else None)
        if None in heirs or len(set(heirs)) > 1 or default not in ("", heirs[0][2]):
            yield name
        matched += heirs
    for own in new:
        if own not in matched and not own[2] and not own[0].startswith("VAR"):
            yield own[1]


def breaks(old, new):
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif isinstance(was, list) and isinstance(new[name], list):
            yield from (f"{name} changed at {at}" for at in broken_calls(was, new[name]))
        elif new[name] not in (was, was and str(was).removesuffix(", required")):
            yield f"{name} was {was}, and is {new[name]}"
    for name in new.keys() - old.keys():
        if str(new[name]).endswith(", required") and f"{name.rpartition(' ')[0]} -h" in old:
            yield f"{name} is new, and required"


def test_every_released_name_argument_default_and_flag_remains():
    now = surface()
    assert RELEASES
    for release in RELEASES:
        assert list(breaks(json.loads(release.read_text(encoding="utf-8")), now)) == []


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, set()),
        (lambda a=0, b=1, c=2, **rest: 0, set()),
        (lambda a, d=3, b=1, *, c=2: 0, {"b"}),
        (lambda a, *, b=1, c=2: 0, {"b"}),
        (lambda a, b=1, *, c=3: 0, {"c"}),
        (lambda a, b=1: 0, {"c"}),
        (lambda z, b=1, *, c=2: 0, {"a"}),
        (lambda a, /, b=1, *, c=2: 0, {"a"}),
        (lambda a, b, *, c=2, d: 0, {"b", "d"}),
    ],
)
def test_the_guard_tells_additions_from_breaks(new, broken):
    assert set(broken_calls(signature(lambda a, b=1, *, c=2: 0), signature(new))) == broken
