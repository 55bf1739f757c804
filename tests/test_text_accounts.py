"""Every line of a text file is read, counted in the notes, or named in an error."""

import numpy as np
import pytest
from helpers import samples_in

import mtd_gmm as mtd

Y = np.random.default_rng(0).normal(size=120).round(3)
COUNTS = np.random.default_rng(0).integers(-2, 3, 120)


def lines(pattern, y=Y):
    return "".join(pattern.format(i=i, t=i / 2000, y=v, z=-v) + "\n" for i, v in enumerate(y))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "data.txt").write_text(text, "utf-8")
        return tmp_path / "data.txt"

    return save


@pytest.mark.parametrize("end", ["", "\n", "\n\n\n", " \n", "\x1a", "\0" * 500])
def test_zeros_are_samples_however_the_file_ends(saved, end):
    np.testing.assert_array_equal(samples_in(saved(lines("{y}", COUNTS) + end)), [COUNTS])


def test_rows_after_a_footer_are_named(saved):
    with pytest.raises(ValueError, match=r"Line 121.*--skip-footer"):
        samples_in(saved(lines("{i},{y}") + "End of block\n" + lines("{i},{y}")), column=1)


def test_the_notes_count_what_was_skipped(saved):
    text = "Run 7\ntime,lead\n" + lines("{i},{y}").replace("\n9,", "\n# a\n\n9,") + "Mean,3\nEnd\n"
    moments = mtd.compute_moments(saved(text), 3)
    assert moments.n_samples == len(Y)
    assert moments.notes[1] == "lines skipped in data.txt: 1 header, 1 comment, 1 blank, 2 footer"


@pytest.mark.parametrize("row", ["Mean,3", "3,Mean", ",3", "SD:,0.5"])
def test_a_summary_row_is_never_a_sample(saved, row):
    path = saved("time,lead\n" + lines("{t},{y}") + row + "\n")
    try:
        np.testing.assert_array_equal(samples_in(path, column="lead"), [Y])
    except ValueError as error:
        assert "Line 122" in str(error)
    np.testing.assert_array_equal(samples_in(path, skip_footer=1), [Y])


@pytest.mark.parametrize(
    "other", ["OVER", "", "1.2.3", '"a,b"', "#DIV/0!", "1e999", '"two\nlines"', '"', "a\0b"]
)
def test_other_columns_cannot_spoil_the_chosen_one(saved, other):
    text = "time,lead,aux\n" + lines("{t},{y},{z}").replace(f",{-Y[50]}\n", f",{other}\n")
    np.testing.assert_array_equal(samples_in(saved(text), column="lead"), [Y])


def test_a_repeated_header_starts_a_record(saved):
    text = "time,lead\n" + lines("{t},{y}") + "\ntime,lead\n" + lines("{t},{z}")
    np.testing.assert_array_equal(samples_in(saved(text)), [Y, -Y])


@pytest.mark.parametrize(
    "pattern", ["12:00:{i:02}|{y}|rest", "{y}\trest", "2026-01-01T00:00:{i:02},{y}"]
)
@pytest.mark.parametrize("gap", [0, 1, 2])
def test_an_early_gap_is_not_a_header(saved, pattern, gap):
    y = np.where(np.arange(60) == gap, np.nan, Y[:60])
    np.testing.assert_array_equal(samples_in(saved(lines(pattern, y).replace("nan", ""))), [y])


@pytest.mark.parametrize("pattern", ["{y}", "rest {y}"])
def test_a_comma_with_two_readings_is_asked_about(saved, pattern):
    y = np.random.default_rng(0).integers(1, 9, 100) + 0.25
    path = saved(lines(pattern, y).replace(".", ","))
    with pytest.raises(ValueError, match=r"--decimal.*--separator"):
        samples_in(path)
    np.testing.assert_array_equal(samples_in(path, decimal=","), [y])


def test_the_keywords_settle_the_layout(saved):
    text = "7\n1 2 3\n5:6\n" + lines("{z}:{y}", COUNTS) + "9:9\n"
    options = {"separator": ":", "skip_rows": 2, "skip_footer": 1, "column": 1}
    np.testing.assert_array_equal(samples_in(saved(text), header=True, **options), [COUNTS])
    np.testing.assert_array_equal(samples_in(saved(text), header=False, **options), [[6, *COUNTS]])


INSTRUMENTS = {
    "LabChart": "Interval=\t0.5 ms\nChannelTitle=\tlead\nRange=\t10.000 mV\n" + lines("{t}\t{y}"),
    "LabVIEW": "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\nChannels\t1\t\n"
    "Y_Unit_Label\tmV\t\nDelta_X\t0.0005\t\n***End_of_Header***\t\t\nX_Value\tlead\tComment\n"
    + lines("\t{y}"),
    "AcqKnowledge": "run.acq\n0.5 msec/sample\n1 channels\nlead\nmV\nsec\tCH1\t\n\t120\t\n"
    + lines("{t}\t{y}\t"),
    "ATF": 'ATF\t1.0\n1\t2\n"Comment="\n"Time (s)"\t"Trace #1 (mV)"\n' + lines("{t}\t{y}"),
    "Spike2": '"CHANNEL"\t"1"\n"Waveform"\n"No comment"\n"lead"\n"mV"\t2000\n\n"START"\t0\t0.0005\n'
    + lines("{y}"),
    "units in names": "time (s),lead [mV]\n" + lines("{t},{y}"),
    "a row of units": "time;lead\ns;mV\n" + lines("{t};{y}").replace(".", ","),
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_header_gives_the_step_and_the_unit(saved, name):
    np.testing.assert_array_equal(samples_in(path := saved(INSTRUMENTS[name])), [Y])
    moments = mtd.compute_moments(path, "2 ms")
    assert (moments.size, moments.step, moments.unit) == (4, pytest.approx(5e-4), "mV")


def test_uneven_times_give_no_step(saved):
    text = "time (s),lead\n" + "".join(f"{i**1.2},{v}\n" for i, v in enumerate(Y))
    assert mtd.compute_moments(saved(text), 3).step is None


@pytest.mark.parametrize("index", [False, True])
def test_an_image_keeps_every_row_and_column(saved, index):
    image = Y.reshape(10, 12)
    rows = [[str(i)] * index + list(map(str, row)) for i, row in enumerate(image)]
    rows = [["", *map(str, range(12))]] * index + rows
    np.testing.assert_array_equal(samples_in(saved("\n".join(map(",".join, rows))), 2), [image])
