"""The step and the unit travel from the data to the result, and change no number."""

import numpy as np
import pytest
from helpers import assert_moments, definition

import mtd_gmm as mtd
from mtd_gmm._cli.parser import main

Y = mtd.simulate([1, 3, -1, 2], 50_000, density=0.2, snr=5, rng=0).measurement


def test_they_reach_the_result_its_summary_and_its_axes(tmp_path):
    fit = mtd.recover(Y, "2 ms", step="0.5 ms", unit="pA")
    np.testing.assert_array_equal(fit.signal, mtd.recover(Y, 4).signal)
    fit.save(tmp_path / "fit.npz")
    fit = mtd.Recovery.load(tmp_path / "fit.npz")
    assert (fit.step, fit.unit) == (5e-4, "pA")
    assert "2 ms" in fit.summary() and "pA" in fit.summary()
    axes = fit.plot()
    assert "(ms)" in axes.get_xlabel() and "(pA)" in axes.get_ylabel()
    assert any(np.array_equal(line.get_xdata(), [0, 0.5, 1, 1.5]) for line in axes.lines)


def test_a_unit_stays_text():
    fit = mtd.recover(Y, 4, unit=r"<b>$\x$")
    assert "<b>" not in fit._repr_html_()
    fit.plot().figure.canvas.draw()


def test_moments_that_disagree_are_not_added():
    moments = mtd.compute_moments(Y, 4, step=0.001, unit="pA")
    assert (mtd.compute_moments(Y, 4) + moments).step == 0.001
    for options, message in [({"step": 0.002}, "different sampling"), ({"unit": "mV"}, "units")]:
        with pytest.raises(ValueError, match=message):
            moments + mtd.compute_moments(Y, 4, **options)


@pytest.mark.parametrize("kind", ["array", "iterator", "dask"])
def test_stretches_are_left_out(kind):
    chunked = pytest.importorskip("dask.array").from_array(Y, 7000) if kind == "dask" else Y
    data = iter(np.split(Y, 50)) if kind == "iterator" else chunked
    moments = mtd.compute_moments(data, 4, step="1 ms", exclude=[(0, "0.1 s"), (6990, 7020)])
    assert_moments(moments, definition([Y[100:6990], Y[7020:]], 4))
    assert (moments.n_missing, moments.step) == (130, 0.001)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        ("2 ms", {}, "--step"),
        ("2 volts", {"step": 0.001}, "30 ms"),
        (4, {"step": "1 A"}, "must be a time"),
        (4, {"step": -1}, "step"),
        (4, {"exclude": [(0.1, 0.2)]}, "'0.1 s'"),
        (4, {"exclude": [(9, 3)]}, "stop after"),
        (4, {"exclude": [1, 2, 3]}, "pairs"),
    ],
)
def test_faults_are_named(size, options, message):
    with pytest.raises(ValueError, match=message):
        mtd.compute_moments(Y, size, **options)


def test_the_flags_mirror_the_keywords(tmp_path):
    rows = [f"{-value}\t{value}" for value in Y]
    (path := tmp_path / "a.txt").write_text("\n".join(["1 2 3", "1\t2", *rows, "0\t9"]))
    layout = "--separator tab --skip-rows 1 --header --skip-footer 1 --column 2"
    sampling = "--size 2ms --step 0.5ms --unit pA --exclude :0.05s --exclude 900:1000"
    output = tmp_path / "m.npz"
    assert main(["moments", str(path), *f"{layout} {sampling}".split(), "-o", str(output)]) == 0
    moments = mtd.Moments.load(output)
    assert_moments(moments, definition([Y[100:900], Y[1000:]], 4))
    assert (moments.step, moments.unit) == (5e-4, "pA")
