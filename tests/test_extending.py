"""A shape and a statistic from outside the package get errors, tests, a summary and saving."""

from dataclasses import asdict, dataclass

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import quiet

import mtd_gmm as mtd
from mtd_gmm._model.jets import linear_jet
from mtd_gmm._model.parameters import Parameter
from mtd_gmm._model.parts import PARTS
from mtd_gmm._model.roles import Copies
from mtd_gmm._moments.schemes import SCHEMES
from mtd_gmm._pipeline.from_blocks import BlockStatistic, WindowSums
from mtd_gmm._pipeline.statistic import STATISTICS

SIZE = 8
LINES = np.vander(np.linspace(0, 1, SIZE), 2)
RAMP = LINES @ [2.0, 0.5]
LAGS = [(0, 0), (0, 1), (1, 1), (0, 3), (3, 3), (2, 5), (0, 7), (7, 7)]


class Ramp(Copies):
    """The toy shape: a straight line. It is asked for by amplitudes="ramp"."""

    keyword, name = "amplitudes", "ramp"

    def parameters(self):
        return [Parameter("u", 2, power=1), Parameter("tau", lower=0.1)]

    def signal(self, theta):
        return LINES @ theta["u"] / theta["tau"]

    def guess(self, shapes, density):
        return {"u": np.linalg.lstsq(LINES, np.ravel(next(shapes)))[0], "tau": np.cbrt(density)}

    def contribute(self, jet, theta):  # only products at lags need this
        self.add_sums(jet, linear_jet(LINES @ theta["u"], LINES, self.lags), theta)

    def neighbours(self, theta, reach):
        return iter(())


@dataclass(frozen=True)
class FewLags(WindowSums):
    """The toy statistic's pass: two pairs, and a few triples."""

    basis = "few"

    def products(self, windows):
        first, *later = (windows[:, lag : lag + SIZE] for lag in range(SIZE))
        shifted = [first, *later]
        pairs = [first * shifted[lag] for lag in (1, 4)]
        triples = [first * shifted[a] * shifted[b] for a, b in LAGS]
        return np.mean(pairs + triples, axis=2).T


class FewLagsStatistic(BlockStatistic):
    """Its expected values, for separated copies in white noise on a baseline of zero."""

    basis = "few"

    def expected(self, truth):
        x, rate, noise = np.pad(truth.signal, (0, SIZE)), truth.density / SIZE, truth.sigma**2

        rolled = np.lib.stride_tricks.sliding_window_view(np.tile(x, 2), len(x))

        def mean(*lags):
            return rate * rolled[list(lags)].prod(axis=0).sum()

        ties = [(a == 0) + (b == 0) + (a == b) for a, b in LAGS]
        triples = [mean(0, a, b) + n * noise * mean(0) for (a, b), n in zip(LAGS, ties)]
        return np.array([mean(0), mean(0, 0) + noise, mean(0, 1), mean(0, 4), *triples])

    def evidence(self, means):
        return means[:, -len(LAGS) :]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(PARTS, "Ramp", Ramp)
    monkeypatch.setitem(SCHEMES, ("few", 1), FewLags)
    monkeypatch.setitem(STATISTICS, ("few", 1), FewLagsStatistic)


def recording(seed, signal=RAMP):
    return mtd.simulate(signal, 100_000, density=0.3, sigma=1, rng=seed).measurement


def toy_fit(data, basis="few"):
    return quiet(data, SIZE, basis=basis, amplitudes="ramp", baseline=0)


@pytest.mark.parametrize("basis", ["few", "samples"])
def test_the_error_bars_and_the_test_of_fit_are_calibrated(basis):
    fits = [toy_fit(recording(seed), basis) for seed in range(60)]
    z = np.array([(fit.signal - RAMP) / fit.signal_se for fit in fits])
    assert 0.8 < np.sqrt(np.mean(z**2)) < 1.2 and fits[0].expected_error < 0.05
    assert sum(fit.j_test.pvalue < 0.05 for fit in fits) <= 8


def test_a_wrong_shape_and_pure_noise_are_noticed():
    assert "rejected" in toy_fit(recording(0, [3, 3, 0, -1, 3, 0, 2, 3])).warning_kinds
    assert toy_fit(np.random.default_rng(0).normal(size=100_000)).warning_kinds == ("no_signal",)


def test_a_spike_is_left_out():
    y = recording(0)
    y[50_005] = 100
    fit = toy_fit(y)
    ((start, stop),) = fit.left_out[..., 2]
    assert start <= 50_005 < stop and mtd.relative_error(fit.signal, RAMP) < 0.1


def test_it_is_streamed_saved_summarised_and_drawn(tmp_path):
    y = recording(0)
    mtd.compute_moments(iter(np.array_split(y, 7)), SIZE, basis="few").save(tmp_path / "m.npz")
    fit = toy_fit(tmp_path / "m.npz")
    np.testing.assert_allclose(fit.signal, toy_fit(y).signal, rtol=1e-6)
    fit.save(tmp_path / "fit.npz")
    loaded = mtd.Recovery.load(tmp_path / "fit.npz")
    np.testing.assert_equal(asdict(loaded), asdict(fit))
    assert "passed: J = " in loaded.summary() and "the data's own scatter" in loaded.summary()
    assert np.allclose(np.diag(loaded.weight_matrix() @ loaded.moment_covariance()), 1)
    assert loaded.plot().lines and loaded.plot_residuals().lines
    plt.close("all")
