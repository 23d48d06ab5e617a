"""Contact files, against the same rows given to `graphs.temporal`."""

import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ips
from ips import graphs
from ips.cli.main import main
from ips.core.graph import digest

VERTEX = st.sampled_from(["ann", "bob", "cy", "dee"])
ROWS = st.lists(
    st.tuples(st.integers(0, 9), VERTEX, VERTEX, st.integers(1, 3), st.sampled_from([1, 0.5])),
    min_size=1,
    max_size=12,
)
MET = [(0, "a", "b"), (1.5, "b", "c")]
PLAIN = "t,from,to\n0,a,b\n1.5,b,c\n"
HOURS = {"time": "when", "duration": 1, "unit": "h", "start": "first"}


def dated(*dates):
    return f"when,from,to\n{dates[0]},a,b\n{dates[1]},b,c\n"


def assert_holds(graph, rows, *arguments, **options):
    expected = graphs.temporal(rows, *arguments, vertices=graph.labels, **options)
    assert digest(graph) == digest(expected) and graph.directed == expected.directed


@given(ROWS, st.permutations(range(5)), st.sampled_from(",;\t "), st.booleans())
def test_columns_may_come_in_any_order(tmp_path_factory, rows, order, mark, directed):
    lines = [("t", "from", "to", "length", "weight"), *rows]
    path = tmp_path_factory.mktemp("contacts") / "rows.csv"
    path.write_text("".join(mark.join(str(line[at]) for at in order) + "\n" for line in lines))
    options = {"repeat": 12, "directed": directed}
    graph = graphs.read(path, time="t", duration="length", format="contacts", **options)
    *columns, lengths, weights = zip(*rows, strict=True)
    assert_holds(graph, list(zip(*columns, strict=True)), lengths, weight=weights, **options)


@pytest.mark.parametrize(
    ("text", "options", "more"),
    [
        ("0 a b MED NUR\n1.5 b c NUR PAT\n", {"time": 1}, {}),
        ("a 0 b\nb 1.5 c\n", {"time": 2}, {}),
        ("a b 0\nb c 1.5\n", {"time": 3}, {}),
        ("a b 2 0\nb c 3 1.5\n", {"time": 4}, {"weight": [2, 3]}),
        ("0 a b 1\n1.5 b c 1\n", {"time": 1, "duration": "column_4"}, {}),
        ("Zeit;p;q\n0;a;b\n1,5;b;c\n", {"time": "zeit"}, {}),
        ("t,i,j\n7000,a,b\n7001.5,b,c\n", {"start": "first"}, {}),
        ("t,i,j\n0,a,b\n0,b,a\n1.5,c,b\n1.5,b,c\n", {}, {}),
        ("t,i,j\n0,a,b\n0,b,a\n1.5,c,b\n1.5,b,c\n", {"format": "contacts"}, {"weight": 2}),
        ("t,i,j\n0,a,b\n1.5,c,b\n", {"repeat": True}, {"repeat": 2.5}),
        ("t,i,j,Type\n0,a,b,Directed\n1.5,b,c,Directed\n", {}, {"directed": True}),
        (dated("2024-02-29 23:00", "2024-03-01T00:30:00"), HOURS, {}),
        (dated("2024/3/1", "2024/3/2 12:00"), HOURS | {"unit": "d"}, {}),
        (dated("2024-03-31T01:00+01:00", "2024-03-31T03:30+02:00"), HOURS, {}),
        (dated("2024-03-01", "2024-03-01 00:00:01.5"), HOURS | {"unit": "s"}, {}),
        (
            dated("2024-03-01 08:00", "2024-03-01 09:30"),
            HOURS | {"start": datetime.date(2024, 3, 1)},
            {"start": -8},
        ),
    ],
)
def test_forms_of_contact_list(saved, text, options, more):
    graph = graphs.read(saved(text), **{"time": "t", "duration": 1} | options)
    assert graph.labels == ("a", "b", "c")
    assert_holds(graph, MET, 1, **more)


def test_a_stated_direction_and_a_vertex_table_keep_the_times(saved):
    path = saved("% sym unweighted\n1 2 1 0\n2 3 1 4\n")
    people = saved("id,age\n3,30\n9,90\n2,20\n1,10\n", "people.csv")
    graph = graphs.read(path, time=4, duration=1, directed=True, vertices=people)
    assert graph.labels == (3, 9, 2, 1) and graph.attributes["age"].tolist() == [30, 90, 20, 10]
    assert_holds(graph, [(0, 1, 2), (0, 2, 1), (4, 2, 3), (4, 3, 2)], 1, directed=True)


def test_dates_in_a_workbook(tmp_path):
    book, noon = openpyxl.Workbook(), datetime.datetime(2024, 3, 1, 12)
    book.active.append(["when", "from", "to"])
    for hours, *pair in MET:
        book.active.append([noon + datetime.timedelta(hours=hours), *pair])
    book.save(tmp_path / "met.xlsx")
    assert_holds(graphs.read(tmp_path / "met.xlsx", **HOURS), MET, 1)


def test_dates_that_look_like_numbers(saved):
    path = saved(dated(20240131, 20240201))
    assert_holds(graphs.read(path, **HOURS), [(0, "a", "b"), (24, "b", "c")], 1)
    with pytest.warns(UserWarning, match="may hold dates"):
        graphs.read(path, time=1, duration=1, start="first")


def test_times_that_are_in_order_only_as_thousands(saved):
    path = saved("t i j\n980 a b\n1.000 b c\n")
    with pytest.warns(UserWarning, match="could mark thousands"):
        graphs.read(path, time="t", duration=20)
    graph = graphs.read(path, time="t", duration=20, decimal=",")
    assert_holds(graph, [(980, "a", "b"), (1000, "b", "c")], 20)


def test_a_long_file_keeps_its_labels_as_typed(saved):
    random = np.random.default_rng(1)
    ends = random.choice(["1.1", "1.10", "2.5", "3.25"], (20_000, 2)).tolist()
    rows = [(at / 4, *pair) for at, pair in enumerate(ends)]
    graph = graphs.read(saved("".join(f"{t} {i} {j}\n" for t, i, j in rows)), time=1, duration=1)
    assert graph.n_vertices == 4
    assert_holds(graph, rows, 1)


def test_times_that_are_passed_over_come_with_an_offer(saved):
    assert "time='date'" in " ".join(graphs.read(saved("from,to,date\na,b,1\nb,c,2\n")).notes)
    with pytest.warns(UserWarning, match="time=3 with duration="):
        graphs.read(saved("a b 20\nb c 40\na b 60\n"))
    with pytest.raises(ips.InputError, match="time='time' with duration="):
        graphs.read(saved("from,to,time\na,b,3\nb,c,5\nc,d,7\n"))


def test_the_command_line(saved, capsys):
    path = str(saved(dated("2024-03-01 08:00", "2024-03-01 09:30")))
    flags = ["graph", path, "--time", "when", "--duration", "0.5"]
    assert main(flags) != 0
    assert "give --unit the unit" in capsys.readouterr().err
    assert not main([*flags, "--unit", "h", "--start", "2024-03-01", "--repeat", "24"])
    shown = capsys.readouterr().out
    assert "counts from 2024-03-01 00:00:00" in shown and "repeat every 24" in shown


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN, {"duration": None}, "needs duration="),
        (PLAIN, {"time": None}, "name the column with time="),
        (PLAIN, {"time": "day"}, "time='day' is no column"),
        (PLAIN, {"time": "from"}, "both times and vertices"),
        (PLAIN, {"duration": "2"}, "'column_1' to 'column_3'"),
        (PLAIN, {"duration": "t"}, "both name"),
        (PLAIN, {"duration": -1}, "above 0"),
        (PLAIN, {"repeat": 0}, "above 0"),
        (PLAIN, {"repeat": 2}, "does not fit"),
        (PLAIN, {"unit": "h"}, "plain numbers"),
        (PLAIN, {"unit": "month"}, "unit must be"),
        (PLAIN, {"loops": True}, "self-loops"),
        (PLAIN, {"format": "matrix"}, "no meaning"),
        (PLAIN + ",a,c\n", {}, "line 4 has no finite time"),
        (PLAIN + "soon,a,c\n", {}, "line 4 has 'soon'"),
        ("t,i,j,d\n0,a,b,1\n1,b,c,0\n", {"duration": "d"}, "on line 3, must be above 0"),
        ("t,i,j\n1291597340,a,b\n", {}, "start='first'"),
        ("*Vertices 2\n*Edges\n1 2\n", {}, "not a table"),
        (dated("2024-03-01", "2024-03-02"), {"time": 1}, "holds dates, so give unit="),
        (dated("2024-03-01", "2024-03-02"), HOURS | {"start": 0}, "'first' or a date"),
        (dated("2024-03-01", "2024-02-30"), HOURS, "line 3 has '2024-02-30'"),
        (dated("2024-03-01", "NA"), HOURS, "line 3 has 'NA'"),
        (dated("01/02/2024", "02/02/2024"), HOURS, "ISO form"),
        (dated("01.02.2024", "02.02.2024"), HOURS, "ISO form"),
        ("?\t7\t8\tMED\n20\t7\t9\tNUR\n40\t8\t9\tNUR\n", {"time": 1}, "contact without a time"),
        (dated("2024-03-01 08:00 AM", "2024-03-01 08:00 PM"), HOURS, "ISO form"),
        (dated("08:00", "09:30"), HOURS, "ISO form"),
        (dated("2024-03-01 08:00Z", "2024-03-01 09:00"), HOURS, "time zone, or none"),
        (dated(*["2024-03-01 08:00Z"] * 2), HOURS | {"start": "2024-03-01"}, "must have one"),
    ],
)
def test_what_makes_no_sense_is_refused(saved, text, options, message):
    with pytest.raises(ips.InputError, match=message):
        graphs.read(saved(text), **{"time": "t", "duration": 1} | options)


@pytest.mark.parametrize("duration", ["end_time", 1])
def test_a_column_of_end_times_is_not_guessed_at(tmp_path, duration):
    (file := tmp_path / "spans.csv").write_text("start_time,end_time,a,b\n1,3,5,6\n2,9,6,7\n")
    with pytest.raises(ips.InputError, match="when each contact ends"):
        graphs.read(file, time="start_time", duration=duration)
