import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_moments
from hypothesis import given, settings
from hypothesis import strategies as st

import mtd_gmm as mtd

Y = np.random.default_rng(0).normal(size=300).round(4)


def read(text, encoding="utf-8", newline="\n", size=5, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "DATA.CSV")
        path.write_text(text, encoding, newline=newline)
        return mtd.compute_moments(path, size, **options)


def lines(pattern, y=Y):
    return "".join(
        pattern.format(i=i, t=i / 360, y=value, z=-value) + "\n" for i, value in enumerate(y)
    )


@settings(max_examples=300)
@given(
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    time=st.sampled_from([None, "{i}", "{t}", "2026-01-01T00:{i}"]),
    style=st.sampled_from(["{y}", "{y:.6e}", '"{y}"', "{y:+}"]),
    extras=st.sets(
        st.sampled_from(["title", "setting", "names", "units", "comment", "blank", "footer"])
    ),
)
def test_every_spelling_gives_the_same_moments(dialect, encoding, newline, time, style, extras):
    delimiter, decimal = dialect
    rows = lines(delimiter.join(filter(None, [time, style]))).replace(".", decimal).splitlines()
    head = {
        "title": "Run of 3 May",
        "setting": f"rate{delimiter}360" if "names" in extras else "",
        "comment": "# exported, unfiltered",
        "blank": "",
        "names": f"time{delimiter}lead" if time else "lead",
        "units": f"s{delimiter}\xb5V" if time else "\xb5V",
    }
    rows[150:150] = ["# paused"] * ("comment" in extras) + [""] * ("blank" in extras and bool(time))
    rows = (
        [text for name, text in head.items() if name in extras]
        + rows
        + ["", "End"] * ("footer" in extras)
    )
    assert_moments(read("\n".join(rows) + "\n", encoding, newline), mtd.compute_moments(Y, 5))


@pytest.mark.parametrize(
    "text",
    [
        ",".join(map(str, Y)),
        " ".join(map(str, Y)) + "\n",
        "title\nlead;" + ";".join(map(str, Y)).replace(".", ",") + ";\n",
        ",".join(map(str, range(300))) + "\n" + ",".join(map(str, Y)),
        ",0\n" + lines("{i},{y}"),
        "0\n" + lines("{y}"),
        "sep=;\n" + lines("{i};{y};"),
        lines("{y}\n"),
        lines("{i},{y},7,ok"),
        lines('{i},"{y}"').replace(".", ","),
        lines("{t:12.5f} {y:12.4f}  # fine"),
        "day\tlead\n\t-\n" + lines("May {i} 2026\t{y}") + "Total\t12\n",
    ],
    ids=[
        "row",
        "spaces",
        "named row",
        "two rows",
        "pandas",
        "series",
        "trailing",
        "double",
        "labels",
        "quoted",
        "aligned",
        "total",
    ],
)
def test_other_layouts(text):
    assert_moments(read(text), mtd.compute_moments(Y, 5))


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", '""'])
@pytest.mark.parametrize("pattern", ["{y}", "{i},{y}", "{y};{i}"])
def test_missing_cells_split_the_record(missing, pattern):
    y = Y.copy()
    y[[40, 41, 200]] = np.nan
    assert_moments(read(lines(pattern, y).replace("nan", missing)), mtd.compute_moments(y, 5))


def test_a_long_file_crosses_batches():
    y = np.random.default_rng(0).normal(size=300_000).round(3)
    y[131_070:131_076] = np.nan
    assert_moments(read(lines("{i},{y}", y).replace("nan", "")), mtd.compute_moments(y, 5))


def test_columns_are_listed_and_chosen():
    text = "time,I,II\n" + lines("{t},{z},{y}")
    with pytest.raises(ValueError, match=r"'I', 'II'.*--column"):
        read(text)
    for column in ("II", 2, "2"):
        assert_moments(moments := read(text, column=column), mtd.compute_moments(Y, 5))
        assert moments.notes == ("column 'II'",)


@pytest.mark.parametrize(
    ("head", "pattern", "column"),
    [
        ("340,380", "{z},{y}", "380"),
        (",0,1", "{i},{z},{y}", "1"),
        ("time,T,P", "{t},{y},{z}", "T"),
        ("Segment,Trigger,Since\nTime,Ampl", "{t},{y}", "Ampl"),
        ("X,CH1,Start,Increment,\nSequence,Volt,,,", "{i},{y},", "CH1"),
    ],
)
def test_a_name_selects_its_own_column(head, pattern, column):
    assert_moments(read(f"{head}\n{lines(pattern)}", column=column), mtd.compute_moments(Y, 5))


@pytest.mark.parametrize("head", ["Time (s) A B", "A B"])
def test_names_that_do_not_line_up_are_not_used(head):
    with pytest.raises(ValueError, match="count from 0"):
        read(f"{head}\n{lines('{t} {y} {z}')}", column="A")


@pytest.mark.parametrize("pattern", [",{y}", "0,{y}"])
def test_a_channel_that_starts_late_is_a_candidate(pattern):
    with pytest.raises(ValueError, match="'A', 'B'"):
        read("A,B\n" + lines(pattern) * 14 + lines("{z},{y}"))


def test_an_ambiguous_mark_is_asked_for():
    y = np.random.default_rng(0).integers(1000, 9999, 300)
    text = "".join(f"{i};{value:,}\n" for i, value in enumerate(y))
    with pytest.raises(ValueError, match="--decimal"):
        read(text)
    assert_moments(read(text, decimal="."), mtd.compute_moments(y, 5))
    assert_moments(read(text, decimal=","), mtd.compute_moments(y / 1000, 5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\n# nothing\n", "empty"),
        ("time,lead\n", "no numbers"),
        (lines("{i},{y}").replace("\n7,", "\n7,x"), "Line 8"),
        (lines("{y}", Y[:3]) + "oops\n" + lines("{y}"), "Line 4"),
        (lines("{i},{y}").replace("\n70,", "\n70,1,"), "Line 71"),
        (lines("{i},{y}") + "30", "truncated"),
        (lines("{y}") + "inf\n", "infinite"),
        (lines("({y}+1j)"), "real numbers"),
        ("time,lead\n0,#DIV/0!\n" + lines("{i},{y}"), "Line 2"),
        ("time,lead\n0,about 3\n" + lines("{i},{y}"), "Line 2"),
        ("time,lead\n" + lines("{t},"), "only times"),
    ],
    ids=range(12),
)
def test_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
