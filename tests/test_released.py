"""Programs written against a release run unchanged, with the same results."""

import functools
import json

import numpy as np
import pytest
from programs import PROGRAMS, RELEASED, as_lists, flags, names
from scipy.ndimage import gaussian_filter1d

import mtd_gmm as mtd

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(RELEASED.glob("*.json"))}
CORRECTED = {  # these must give the results of d4b2b7a instead
    ("a98d533", "drift"): "a drift has a third moment, a pedestal and a share of S",
    ("a98d533", "rejected"): "a rejected model's errors may come from the blocks",
}
REFITTED = "smooth", "smooth by default"  # their model of the taper and their steps have changed
ROUNDING = 1e-6  # of an array's largest value: where the solver stops depends on rounding


def assert_same(now, then, where):
    """`now` holds all that `then` does; it may have gained attributes."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_same(now[key], value, f"{where}: {key}")
    elif isinstance(then, list) and any(isinstance(item, list | str) for item in then):
        for a, b in zip(now, then, strict=True):
            assert_same(a, b, where)
    elif isinstance(then, list | float):
        scale = np.nanmax(np.abs(np.append(then, 1e-2)))
        np.testing.assert_allclose(now, then, rtol=0, atol=ROUNDING * scale, err_msg=where)
    else:
        assert now == then, where


@functools.cache
def result_of(program):
    return as_lists(PROGRAMS[program]())


def left_open(argument):
    """A model's keyword may come to default to None: its old default, unless the data reject it."""
    return [*argument[:2], "None"] if argument[0] in ("spacing", "noise") else argument


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments(release):
    today = names()
    for name, then in RELEASES[release]["names"].items():
        assert name in today
        if then is None:
            continue
        ordered = [argument for argument in then if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(ordered)] == ordered, name
        assert all(
            argument in today[name] or left_open(argument) in today[name] for argument in then
        ), name
        added = [argument for argument in today[name] if argument not in then]
        assert all(default is not None for _, _, default in added), name


@pytest.mark.parametrize("release", RELEASES)
def test_flags(release):
    today, then = flags(), RELEASES[release]["flags"]
    for flag, old in then.items():
        assert set(old["choices"]) <= set(today[flag]["choices"]), flag
    commands = {flag.split()[0] for flag in then}
    required = [flag for flag in today if today[flag]["required"] and flag.split()[0] in commands]
    assert all(then[flag]["required"] for flag in required)


@pytest.mark.parametrize(
    ("release", "program"),
    [
        (name, program)
        for program in PROGRAMS
        for name in RELEASES
        if program in RELEASES[name]["results"] and program not in REFITTED
    ],
)
def test_results(release, program):
    pinned = "d4b2b7a" if (release, program) in CORRECTED else release
    assert_same(result_of(program), RELEASES[pinned]["results"][program], program)


def test_every_recorded_program_is_still_run():
    assert all(release["results"].keys() <= PROGRAMS.keys() for release in RELEASES.values())


@pytest.mark.parametrize("program", REFITTED)
def test_refitted_results(program):
    """They agree to a fifth of their errors, apart from the window, whose place is arbitrary.

    The search for the roughness stops early, at a point that depends on rounding. That changes
    the finest detail by up to 0.4 of the error, and J by a tenth.
    """
    now, then = result_of(program), RELEASES["d4b2b7a"]["results"][program]
    signals = np.array([now["signal"], then["signal"]])
    smoothed = gaussian_filter1d(signals, now["size"] / 100)
    assert mtd.relative_error(*smoothed, align=True) < then["expected_error"] / 5
    assert mtd.relative_error(*signals, align=True) < then["expected_error"] / 2
    assert abs(np.argmax(now["signal"]) - np.argmax(then["signal"])) <= now["size"] / 50
    for name, value in then.items():
        if isinstance(value, float) and f"{name}_se" in then:
            assert now[name] == pytest.approx(value, abs=then[f"{name}_se"] / 5), name
        elif name == "j_test":
            assert now[name] == value | {"statistic": pytest.approx(value["statistic"], rel=0.15)}
        elif isinstance(value, float):
            assert now[name] == pytest.approx(value, rel=0.05), name
        elif name == "coefficients":
            assert len(now[name]) == pytest.approx(len(value), rel=0.1)
        elif np.size(value) > 1:
            assert np.shape(now[name]) == np.shape(value), name
        else:
            assert now[name] == value, name
