import io

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from orchestrator.inputs import ReadOptions, read_own_readings, read_readings
from planner.errors import InputError
from planner.graphs import as_network

NAMED = as_network([("a", "b"), ("b", "c-1")])
FROM_ZERO = as_network("path:nodes=3")
FROM_ONE = as_network([(1, 2), (2, 3)])
VALUES = [[1.5, -2.25, 3.5], [1004.5, 5.5, 6.5], [7.5, 8.5, 0.5]]
BODY = "1.5,-2.25,3.5\n1004.5,5.5,6.5\n7.5,8.5,0.5\n"
REVERSED = "3.5,-2.25,1.5\n6.5,5.5,1004.5\n0.5,8.5,7.5\n"
CLEAN = "a,b,c-1\n" + BODY


def beside(firsts, body=BODY):
    return "".join(f"{first},{row}\n" for first, row in zip(firsts, body.split(), strict=True))


DATED = beside(["2024-01-01 10:00", "2024-01-02 10:00", "2024-01-03 10:00"])
DIALECTS = {
    "no header": BODY,
    "other order and case": "C-1, B, A\n" + REVERSED,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1004", "1.004"),
    "quoted thousands": CLEAN.replace("1004.5", '"1,004.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces and decimal commas": BODY.replace(",", " ").replace(".", ","),
    "another mark": "sep=:\n" + CLEAN.replace(",", ":"),
    "title and blank rows": "Wind in 2024,,\n,,\nRows:,3,\n\n" + CLEAN.replace("6.5\n", "6.5\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "dates": "when,a,b,c-1\n" + DATED,
    "dates without a header": DATED,
    "units": "time,a,b,c-1\nUTC,m/s,m/s,m/s\n" + DATED,
    "dashes for units": "time,a,b,c-1\n,-,-,-\n" + DATED,
    "units in the names": "a (m/s),b (m/s),c-1 (m/s)\n" + BODY,
    "groups above the names": "Details,Values,,\ntime,a,b,c-1\n" + DATED,
    "totals": "time,a,b,c-1\n" + DATED + "Total,1013.5,11.75,10.5\n",
    "an unknown column": "battery,a,b,c-1\n" + beside([3.3, 3.2, 3.3]),
    "a remark over two lines": "remark,a,b,c-1\n" + beside(["ok", '"wet,\nwindy"', "ok"]),
    "pandas": ",0,1,2\n" + beside(range(3)),
    "pandas without its index": "0,1,2\n" + BODY,
    "R write.csv": '"","c.1","b","a"\n' + beside(['"1"', '"2"', '"3"'], REVERSED),
    "R write.table": ('"c.1","b","a"\n' + beside("123", REVERSED)).replace(",", " "),
    "numpy": "# c-1,b,a\n" + REVERSED,
    "MATLAB": "".join("".join(f"{value:16.7e}" for value in row) + "\n" for row in VALUES),
    "a time column without a header": beside([0.0, 0.5, 1.0]),
    "npy": np.array(VALUES, dtype=">f4", order="F"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(saved, dialect):
    assert read_readings(saved(DIALECTS[dialect]), NAMED).tolist() == VALUES


@pytest.mark.parametrize(
    ("network", "text"),
    [
        (FROM_ONE, "3,2,1\n" + REVERSED),
        (FROM_ONE, "3.0,2.0,1.0\n" + REVERSED),
        (FROM_ONE, "time,3,2,1\n" + beside([10, 20, 40], REVERSED)),
        (FROM_ONE, "mote 3,mote 2,mote 1\n" + REVERSED),
        (FROM_ONE, "0,1,2\n" + BODY),
        (FROM_ONE, ",0,1,2\n" + beside(range(3))),
        (FROM_ZERO, ",2,1,0\n" + beside(range(3), REVERSED)),
        (FROM_ZERO, "V1,V2,V3\n" + BODY),
        (FROM_ZERO, "Time (s),north,south,east\n" + beside([0.1, 0.2, 0.7])),
    ],
)
def test_integer_labels(saved, network, text):
    assert read_readings(saved(text), network).tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "flag", "settings", "expected"),
    [
        ("3,2,1\n4,5,6\n", "--header", {"header": True}, [[6, 5, 4]]),
        ("3,2,1\n4,5,6\n", "--no-header", {"header": False}, [[3, 2, 1], [4, 5, 6]]),
        ("1,234\t2,000\t3\n", "--decimal", {"decimal": "comma"}, [[1.234, 2, 3]]),
        ("1,234\t2,000\t3\n", "--decimal", {"decimal": "point"}, [[1234, 2000, 3]]),
        ("1.234;987;2.000\n", "--decimal", {"decimal": "comma"}, [[1234, 987, 2000]]),
        ("1,2,9\n" + BODY, "--header", {"header": True, "by_order": True}, VALUES),
        ("id,1,2,9\n" + beside("567"), "--by-order", {"by_order": True}, VALUES),
        ("Wind\n" + beside([0.1, 0.2, 0.7]), "transpose|--index", {"index_column": True}, VALUES),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(saved, text, flag, settings, expected):
    with pytest.raises(InputError, match=flag):
        read_readings(saved(text), FROM_ONE)
    assert read_readings(saved(text), FROM_ONE, ReadOptions(**settings)).tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b,c-1\n", "no rows of data"),
        ("a,b,c-2\n" + BODY, "do not include node 'c-1'.*did you mean 'c-2'"),
        ("x,y,z\n" + BODY, "--by-order"),
        ("a,a,b,c-1\n" + beside("567"), "more than once"),
        (CLEAN.replace("1.5", "about 1.5"), "'about 1.5' on line 2, column 1"),
        (CLEAN.replace("5.5", "5_5"), "not a number"),
        (CLEAN.replace("5.5", "inf"), "infinite value.*line 3 for node 'b'"),
        (CLEAN + "1.5,2\n", "line 5 .* has 2 cell"),
        (CLEAN + "1,5,2,3\n" + BODY, "line 5 .* has 4 cell"),
        (CLEAN.replace("6.5", '"6.5'), "line 3 .* quote"),
        (CLEAN.replace(",", ";").replace("8.5", "8,5"), "different decimal mark"),
        ("".join(f"{row},0.5,1.5\n" for row in range(6)), "only counts the rows"),
        ("sensor,heat\n" + "a,1 K\nb,2 K\nc-1,3 K\n" * 2, "no column of plain numbers.*'3 K'"),
        ('[{"a": 1.5, "b": 2.5, "c-1": 3.5}]', "holds JSON objects"),
        (np.ones((3, 8)), "transpose"),
        (np.ones((2, 2, 3)), "its shape is"),
    ],
)
def test_bad_readings(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_readings(saved(content), NAMED)


GAPS = "a,b,c-1\n#N/A,1,1\n2,,2\n4,5,NA\n9,6,3\n"


def test_gaps_are_refused_with_their_count_and_first_position(saved):
    with pytest.raises(InputError, match=r"3 missing.*line 2 for node 'a'.*--missing drop"):
        read_readings(saved(GAPS), NAMED)


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        ("drop", [[9, 6, 3]]),
        ("mean", [[5, 1, 1], [2, 4, 2], [4, 5, 2], [9, 6, 3]]),
        ("interpolate", [[2, 1, 1], [2, 3, 2], [4, 5, 2.5], [9, 6, 3]]),
    ],
)
def test_gaps_are_dropped_or_filled_on_request(saved, missing, expected):
    notes = []
    values = read_readings(saved(GAPS), NAMED, ReadOptions(missing=missing), notes.append)
    assert values.tolist() == expected
    assert len(notes) == 1


@pytest.mark.parametrize(
    ("text", "missing", "message"),
    [
        ("a,b,c-1\n,1,2\n3,,4\n", "drop", "no row is complete.*--missing mean"),
        ("a,b,c-1\n1,,2\n3,,4\n", "mean", "node 'b' has no reading"),
    ],
)
def test_gaps_that_leave_nothing(saved, text, missing, message):
    with pytest.raises(InputError, match=message):
        read_readings(saved(text), NAMED, ReadOptions(missing=missing))


@pytest.mark.parametrize("content", ["2,1,0\n" + REVERSED, BODY, np.array(VALUES)])
def test_columns_of_nodes_left_out_are_ignored(saved, content):
    network = as_network([(0, 2), (1, 1)], largest_component=True)
    assert read_readings(saved(content), network).tolist() == [row[::2] for row in VALUES]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "-2.25\n5.5\n8.5\n",
        "Wind speeds\n\nvalue\n-2.25\n5.5\n8.5\n",
        "date;value\n1.1.2024;-2,25\n2.1.2024;5,5\n3.1.2024;8,5\n",
        "value\n-2,25\n5,5\n8,5\n",
        ",0\n0,-2.25\n1,5.5\n2,8.5\n",
        np.array([-2.25, 5.5, 8.5]),
        "[-2.25, 5.5, 8.5]",
        "[\n -2.25,\n 5.5,\n 8.5\n]\n",
    ],
)
def test_own_readings(saved, content):
    assert read_own_readings(saved(content), "b").tolist() == [-2.25, 5.5, 8.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BODY, "none is named 'b'"),
        ("1,5\n2,5\n", "--decimal"),
        ('b\n1\n""\n2\n', "out of step"),
        ("time,heat\n10:00,1.5 K\n10:01,2.5 K\n", "no column of plain numbers.*'2.5 K'"),
    ],
)
def test_bad_own_readings(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_own_readings(saved(text), "b", ReadOptions(missing="drop"))


def test_a_long_file_is_read_exactly_and_its_lines_counted(saved):
    values = np.random.default_rng(0).standard_normal((30_000, 3))
    text = io.StringIO()
    np.savetxt(text, values, delimiter=",")
    assert np.array_equal(read_readings(saved(text.getvalue()), NAMED), values)
    with pytest.raises(InputError, match="line 30001"):
        read_readings(saved(text.getvalue() + "1,,2\n"), NAMED)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    rows=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=6
    ),
    order=st.permutations(range(3)),
    marks=st.sampled_from([",.", ";,", "\t.", " .", "|."]),
)
def test_any_finite_numbers_come_back_exactly(tmp_path_factory, rows, order, marks):
    delimiter, decimal = marks
    lines = [[NAMED.nodes[at] for at in order]]
    lines += [[repr(row[at]).replace(".", decimal) for at in order] for row in rows]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join(map(delimiter.join, lines)))
    options = ReadOptions(missing_value="none")
    assert read_readings(path, NAMED, options).tolist() == list(map(list, rows))
