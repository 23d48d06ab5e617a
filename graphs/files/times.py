"""When the rows of a table happen, and the step from there to a temporal graph."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from ..contacts import Meetings, temporal_graph
from . import evidence
from .cells import MISSING, listed
from .choice import Question, Reading, Request, Standing
from .listing import Direction, Listing
from .table import Table

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([ T].+)?|\d{8}(T.+)?")
_ZONE = re.compile(r"[ T]\d.*(Z|[-+]\d\d(:?\d\d)?)$")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_THOUSANDS = re.compile(r"[0-9]{1,3}(\.[0-9]{3})?")
_BEGINS = {"start", "begin", "onset"}
_ENDS = {"end", "stop", "finish", "until", "terminus"}
_ONE_WAY = Direction.DIRECTED, Direction.ARCS


def check_time_options(options: dict[str, Any]) -> None:
    """Refuse, before the file is opened, what no file could make sense of."""
    if options["time"] is None:
        given = [name for name in ("duration", "start", "unit") if options[name] is not None]
        for name in given + ["repeat"] * (options["repeat"] is not False):
            raise ips.InputError(f"{name}= is for temporal graphs; name the column with time=")
        return
    if options["duration"] is None:
        raise ips.InputError(
            "time= needs duration= as well, since an instant carries nothing; give a number, or "
            "the name of a column"
        )
    if not isinstance(options["duration"], str):
        duration = ips.real_number("duration, unless it names a column,", options["duration"])
        if duration <= 0:
            raise ips.InputError(f"duration must be above 0, not {duration:g}")
    if not isinstance(options["repeat"], (bool, np.bool_)) and options["repeat"] == 0:
        raise ips.InputError("repeat must be True, False or a period above 0, not 0")
    if options["unit"] not in (None, *_SECONDS):
        raise ips.InputError(f"unit must be one of {listed(_SECONDS)}, not {options['unit']!r:.60}")
    if options["loops"]:
        raise ips.InputError("a temporal graph keeps no self-loops, so loops=True cannot be met")


def clock_columns(table: Table) -> list[int]:
    """The columns that time= and duration= name, in that order."""
    time, duration = table.request["time"], table.request["duration"]
    if time is None:
        return []
    columns = [table.column("time", time)]
    if isinstance(duration, str):
        # A bare number is a length of time, so a column's number is spelt as its attribute's is.
        numbered = re.fullmatch(r"column_([0-9]{1,9})", duration)
        is_name = duration.casefold() in map(str.casefold, filter(None, table.names))
        if not is_name and not (numbered and 0 < int(numbered[1]) <= len(table.columns)):
            names = f", or one of {listed(filter(None, table.names), 20)}" if table.names else ""
            raise ips.InputError(
                f"duration={duration!r} is no column; give a length of time as a number, or a "
                f"column from 'column_1' to 'column_{len(table.columns)}'{names}"
            )
        handle = numbered[1] if numbered and not is_name else duration
        columns.append(table.column("duration", handle))
    _refuse_end_times(table, columns)
    if len(set(columns)) < len(columns):
        raise ips.InputError(f"time= and duration= both name {table.title(columns[0])}")
    return columns


def _refuse_end_times(table: Table, columns: list[int]) -> None:
    """A column of the times at which contacts end is neither a duration nor a vertex."""
    names = [set(re.split(r"[^a-z]+", (name or "").lower())) for name in table.names]
    is_span = bool(names) and names[columns[0]] & _BEGINS and table.request["source"] is None
    for at, words in enumerate(names):
        if words & _ENDS and at != columns[0] and (at in columns or (is_span and not columns[1:])):
            raise ips.InputError(
                f"{table.title(at)} seems to say when each contact ends, and duration= is its "
                "length. Read the file with pandas, and pass graphs.temporal(rows, duration=END - "
                "START, columns=[START, ONE, OTHER]); or rename the column if it means otherwise"
            )


def spans(table: Table, columns: list[int]) -> NDArray[np.float64]:
    """When each row begins and ends, as (rows, 2). Dates are counted from the start of a run."""
    at, request = columns[0], table.request
    if (
        table.is_numeric(at)
        and not evidence.has_dates(table, at)
        and not _are_packed_dates(table, at)
    ):
        if request["unit"] is not None:
            raise ips.InputError(
                f"unit= converts dates, and {table.title(at)} holds plain numbers, which must be "
                "in the unit of the model's rates; leave it out"
            )
        begins = _finite(table, at, "time")
        _doubt_points(table, at, begins)
    else:
        begins = _from_dates(table, at)
    if columns[1:]:
        durations, length = _finite(table, columns[1], "duration"), table.title(columns[1])
    else:
        durations, length = np.full(len(begins), request["duration"]), f"{request['duration']}"
    ends = begins + durations
    for row in np.flatnonzero(ends <= begins)[:1]:
        problem = "must be above 0" if durations[row] <= 0 else "is lost in rounding its time"
        raise ips.InputError(f"the duration {durations[row]:g}, on {table.place(row)}, {problem}")
    table.notes.append(
        f"temporal: each row is a contact from the time in {table.title(at)}, whose duration is "
        f"{'in ' * len(columns[1:])}{length}; the edges are all that ever exist"
    )
    return np.column_stack([begins, ends])


def _finite(table: Table, at: int, what: str) -> NDArray[np.float64]:
    values = table.numbers([at])[:, 0]
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ips.InputError(f"{table.place(row)} has no finite {what} in {table.title(at)}")
    return values


def _doubt_points(table: Table, at: int, times: NDArray[np.float64]) -> None:
    """Times such as 980, 1.000, 1.020 are in order only if the points mark thousands."""
    if table.request["decimal"] is not None or table.columns[at].dtype != object:
        return
    texts = table.sample(at)
    if all(map(_THOUSANDS.fullmatch, texts)) and (np.diff(times[: len(texts)]) < 0).any():
        whole = [int(text.replace(".", "")) for text in texts]
        if whole == sorted(whole):
            point = Reading("times with a decimal point", {"decimal": "."}, Standing.USUAL)
            thousands = Reading("times with points between thousands", {"decimal": ","})
            doubt = f"the points in {table.title(at)} could mark thousands"
            table.request.choose(doubt, [point, thousands])


def _are_packed_dates(table: Table, at: int) -> bool:
    """Whether numbers such as 20240131 are to be read as dates."""
    if not all(map(_PACKED_DATE.fullmatch, evidence.distinct(table, at))):
        return False
    if table.request["unit"] is None:
        doubt = (
            f"{table.title(at)} is read as plain numbers, and may hold dates such as "
            f"{table.texts(at, 1)[0]}; unit='d' reads those"
        )
        table.request.doubts.append(Question(doubt))
    return table.request["unit"] is not None


def _from_dates(table: Table, at: int) -> NDArray[np.float64]:
    import pandas

    request = table.request
    codes, texts = pandas.factorize(np.array(table.texts(at), object))

    def holder(code: Any) -> str:
        row = int(np.argmax(codes == code))
        return f"{table.place(row)} has {listed([texts[code]])} in {table.title(at)}"

    dates = _dates(texts.tolist())
    for code in np.flatnonzero(dates.isna())[:1]:
        if texts[code].lower() in MISSING or re.fullmatch(r"-?\d+\.?\d*", texts[code]):
            raise ips.InputError(f"{holder(code)}, where a date is needed")
        raise ips.InputError(
            f"{holder(code)}, which is neither a number nor a date in ISO form, such as "
            "2024-01-31 or 2024-01-31 17:05:00; write the times so, or convert them with "
            "pandas.to_datetime(column, format=...) and use graphs.temporal"
        )
    zoned = np.array([_ZONE.search(text) is not None for text in texts])
    for code in np.flatnonzero(zoned != zoned[0])[:1]:
        raise ips.InputError(f"{holder(code)}, and {holder(0)}; give all a time zone, or none")
    if request["unit"] is None or request["start"] is None:
        raise ips.InputError(
            f"{table.title(at)} holds dates, so give unit= the unit of the model's rates and of "
            f"the duration ({listed(_SECONDS)}), and start= the date at which a run begins, or "
            "'first'"
        )
    origin = _first_moment(request["start"], dates, bool(zoned[0]))
    shown = f"{origin.tz_localize(None)}{' UTC' if zoned[0] else ''}"
    table.notes.append(f"the contacts' clock counts from {shown}, in the unit {request['unit']!r}")
    elapsed = (dates - origin) / pandas.Timedelta(seconds=_SECONDS[request["unit"]])
    return np.asarray(elapsed[codes], np.float64)


def _dates(texts: list[str]) -> Any:
    """Only a date that begins with its year has one reading. Any other text gives NaT."""
    import pandas

    plain = [text if _YEAR_FIRST.fullmatch(text) else "" for text in texts]
    return pandas.to_datetime(plain, format="ISO8601", errors="coerce", utc=True)


def _first_moment(start: Any, dates: Any, zoned: bool) -> Any:
    if isinstance(start, str) and start == "first":
        return dates.min()
    text = start.isoformat() if isinstance(start, datetime.date) else str(start)
    if (origin := _dates([text])).isna()[0]:
        raise ips.InputError(
            f"the times are dates, so start= must be 'first' or a date such as '2024-01-31 08:00', "
            f"not {start!r:.60}"
        )
    if zoned != bool(_ZONE.search(text)):
        raise ips.InputError(
            f"the file's dates have {'a' if zoned else 'no'} time zone, so start= must have "
            f"{'one, such as Z or +01:00' if zoned else 'none'}"
        )
    return origin[0]


def build_temporal(listing: Listing, request: Request) -> ips.Graph:
    """Settle the direction, and make the graph."""
    directed, notes = request["directed"], request.notes
    if directed and listing.direction is Direction.UNDIRECTED:
        listing.mirror(np.ones(len(listing.sources), bool))
    assert listing.spans is not None
    weights = np.ones(len(listing.sources)) if listing.weights is None else listing.weights
    columns = [listing.sources, listing.targets, *listing.spans.T, weights]
    is_listed = request["format"] != "contacts"
    if directed:
        notes.append("directed, as asked")
    elif directed is None and is_listed and listing.direction in _ONE_WAY:
        directed = True
        notes.append("directed, as the file says")
    elif is_listed and listing.direction is not Direction.UNDIRECTED and _is_mirrored(*columns):
        columns = [column[listing.sources <= listing.targets] for column in columns]
        notes.append("undirected: every contact is given in both directions, and counts once")
    else:
        notes.append("undirected contacts, which add up in either order")
    if listing.edge_attributes:
        notes.append(f"ignored on the edges: {listed(listing.edge_attributes, 20)}")
    sources, targets, begins, ends, weights = columns
    span = begins.min(), ends.max()
    meetings = Meetings(
        sources, targets, begins, ends, weights, listing.labels, bool(directed), span
    )
    start = request["start"] if request["unit"] is None else 0
    graph = temporal_graph(meetings, request.options.get("repeat", False), start)
    if graph.timetable and graph.timetable.period < np.inf:
        notes.append(f"the contacts repeat every {graph.timetable.period:.15g}")
    graph.notes = tuple(dict.fromkeys([*notes, *graph.notes]))
    return ips.Graph(graph, attributes=listing.attributes) if listing.attributes else graph


def _is_mirrored(sources: Any, targets: Any, *rest: Any) -> bool:
    """Whether each row has a twin with the ends swapped."""
    up, down = sources < targets, sources > targets
    if not 0 < np.count_nonzero(up) == np.count_nonzero(down):
        return False
    one = np.array([column[up] for column in (sources, targets, *rest)])
    other = np.array([column[down] for column in (targets, sources, *rest)])
    return np.array_equal(one[:, np.lexsort(one)], other[:, np.lexsort(other)])
