"""Tables in many layouts: each is read exactly, or refused by the line that is in doubt."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from helpers import samples_in

TABLES = 100  # for each seed
DIALECTS = [",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]
VALUES = {
    "decimals": lambda rng, n: rng.normal(size=n).round(4),
    "whole": lambda rng, n: rng.integers(-3, 4, n),
    "mostly zeros": lambda rng, n: rng.normal(size=n).round(2) * (rng.random(n) < 0.3),
    "counts": lambda rng, n: rng.poisson(1, n),
    "offset": lambda rng, n: rng.normal(2048, 30, n).round(1),
}
TIMES = {
    "index": str,
    "seconds": lambda i: f"{i / 400:g}",
    "clock": lambda i: f"12:{i // 60:02}:{i % 60:02}",
    "date": lambda i: f"2026-03-01T00:{i // 60:02}:{i % 60:02}",
}
OTHER_COLUMNS = {
    "state": lambda rng, i: rng.choice(["rest", "drug", "wash"]),
    "gain": lambda rng, i: "10",
    "event": lambda rng, i: "pulse" if rng.random() < 0.02 else "NA",
    "aux": lambda rng, i: "OVER" if rng.random() < 0.02 else str(rng.integers(-9, 9)),
}


class Table(NamedTuple):
    text: str
    values: np.ndarray  # with NaN for a gap
    spoilt: bool  # whether a line of it must be refused
    explicit: dict  # what a user who is asked can say


def random_table(rng):
    def pick(options):
        return list(options)[rng.integers(len(options))]

    def chance(p):
        return rng.random() < p

    (separator, decimal), n = pick(DIALECTS), int(pick([40, 300, 900]))
    values = VALUES[pick(VALUES)](rng, n).astype(float)
    if chance(0.4):
        values[rng.integers(1, n - 1, 3)] = np.nan
    missing = pick(["NaN", "NA"] + [""] * 2 * (separator != " "))
    columns = {"lead": [missing if np.isnan(v) else f"{v + 0:g}" for v in values]}
    if spoilt := chance(0.15):
        columns["lead"][rng.integers(1, n - 1)] = pick(["oops", "#DIV/0!", "3mV", "1..5"])
    for name in [name for name in OTHER_COLUMNS if chance(0.2)]:
        other = {name: [OTHER_COLUMNS[name](rng, i) for i in range(n)]}
        columns = other | columns if chance(0.3) else columns | other
    if chance(0.6):
        columns = {"time": list(map(TIMES[pick(TIMES)], range(n)))} | columns
    rows = [separator.join(row).replace(".", decimal) for row in zip(*columns.values())]

    for _ in range(2 * chance(0.2)):
        rows.insert(rng.integers(len(rows)), "# paused")
    if chance(0.2) and len(columns) > 1:
        rows.insert(rng.integers(len(rows)), "")
    if chance(0.1):  # prose in the middle, however near the end
        rows.insert(int(pick([n // 2, n - 3])), "End of block one")
        spoilt = True
    if chance(0.35):
        rows += [""] * chance(0.5)
        for label in ["Mean", "SD", "Total"][: rng.integers(1, 4)]:
            cells = ["7" if name == "lead" else "NA" for name in columns]
            at = int(next(iter(columns)) == "lead" and len(cells) > 1)
            cells[at : at + (len(cells) > 1)] = [label]
            rows.append(separator.join(cells))
    rows += ["End of export"] * chance(0.2) + [""] * pick([0, 0, 1, 3])
    head = ["Run of 3 May"] * chance(0.3) + [separator.join(columns)] * chance(0.7)
    explicit = {"separator": separator, "decimal": decimal, "column": list(columns).index("lead")}
    if head == ["Run of 3 May"] and separator == " ":  # it may line up with the columns
        explicit["skip_rows"] = 1
    return Table("\n".join(head + rows) + "\n", values, spoilt, explicit)


def outcome(path, table):
    """The samples, or None if a line was named; a question about the layout is answered."""
    for options in ({}, table.explicit):
        try:
            return samples_in(path, **options)
        except ValueError as error:
            if re.search(r"[Ll]ine \d+", str(error)):
                return None
            assert not options and re.search(
                "--(column|decimal|separator|skip-rows)", str(error)
            ), table.text


@pytest.mark.parametrize("seed", range(4))
def test_a_table_is_read_exactly_or_refused_by_line(tmp_path, seed):
    rng, path, refused = np.random.default_rng(seed), tmp_path / "table.txt", []
    for table in (random_table(rng) for _ in range(TABLES)):
        path.write_text(table.text)
        records = outcome(path, table)
        if table.spoilt:
            assert records is None, table.text
        elif records is None:
            refused.append(table.text)
        else:
            np.testing.assert_array_equal(records, [table.values], err_msg=table.text)
    assert len(refused) <= 0.05 * TABLES, refused[0]  # refusing everything would be no reader


def test_a_title_that_lines_up_does_not_choose_the_column(tmp_path):
    table, path = np.random.default_rng(0).normal(size=(50, 4)), tmp_path / "table.txt"
    np.savetxt(path, table, header="Run of 3 May", comments="")
    with pytest.raises(ValueError, match=r"two meanings.*--skip-rows.*--header"):
        samples_in(path, column=3)
    np.testing.assert_array_equal(samples_in(path, column=3, skip_rows=1), [table[:, 3]])
    np.testing.assert_array_equal(samples_in(path, column=3, header=True), [table[:, 2]])


def test_a_rare_label_on_the_first_row_does_not_make_it_a_header(tmp_path):
    values = np.random.default_rng(0).normal(size=50)
    rows = (f"{'NA' if k else 'pulse'},{value}\n" for k, value in enumerate(values))
    (path := tmp_path / "table.csv").write_text("".join(rows))
    np.testing.assert_array_equal(samples_in(path), [values])
