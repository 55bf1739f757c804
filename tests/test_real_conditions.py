"""Long waveforms under what real recordings add: dependent times, changing noise and blanks."""

import dataclasses

import numpy as np
import pytest
from helpers import quiet
from long_events import SHAPES, bursts, coloured, events, regular, score

import mtd_gmm as mtd
from mtd_gmm._experiments.other_methods import shape_error
from mtd_gmm._moments.container import blocks_of

SIZE = 160


def fitted(y, size=SIZE, **options):
    return quiet(y, size, basis="smooth", **options)


@pytest.fixture(scope="module")
def case():
    return events(0, SIZE, 5000, peak=3)


@pytest.mark.parametrize(("times", "words"), [(bursts, "bursts"), (regular, "regular times")])
def test_dependent_times_are_fitted(times, words):
    """Neither process is the one that is fitted: these bursts have four events each."""
    case = events(0, SIZE, 15_000, peak=2, times=times)
    fit, independent = fitted(case.y), fitted(case.y, spacing="poisson")
    assert score(fit, case).error < 0.06 < 0.15 < score(independent, case).error
    assert abs(fit.density - case.density) < 3 * fit.density_se
    assert words in " ".join(fit.summary().split()) and independent.interval_cv == 1
    assert "rejected" not in fit.warning_kinds
    assert independent.quality != "good"


def changing_noise(n, rng, skew=0):
    """A level that jumps every five sizes, over a factor of 30. Loud stretches may be skewed."""
    levels = np.repeat(np.exp(rng.uniform(0, np.log(30), n // 800 + 1)), 800)[:n]
    noise = coloured(n, SIZE, rng)
    return levels * (noise + skew * levels * (noise**2 - 1))


@pytest.mark.parametrize(("skew", "most"), [(0, 0.15), (0.01, 0.25)])
def test_changing_noise(case, skew, most):
    """With equal weights, the skewed noise is itself fitted, and the error is 1.4."""
    fit = fitted(case.y + changing_noise(len(case.y), np.random.default_rng(1), skew))
    found = score(fit, case)
    assert found.error < min(most, 3 * found.claimed) and "local" in fit.weights


def test_changing_noise_alone_is_unreliable():
    assert fitted(changing_noise(400_000, np.random.default_rng(0))).quality == "unreliable"


def test_real_recordings(outside_data):
    """Muscle noise hides the first, and the second has only 13 events."""
    for name, most in [("ecg_muscle_noise", 0.1), ("blinks", 0.2)]:
        data = np.load(outside_data / "recordings" / f"{name}.npz")
        fit = quiet(data["trace"], int(data["size"]))
        error = shape_error(fit.signal, data["wide"], centred=True)[0]
        assert error < min(most, 3 * fit.expected_error) and fit.quality != "unreliable"


@pytest.mark.parametrize("fill", [0, 1000])
def test_blanked_and_clipped_stretches_are_gaps(case, fill):
    blanked, missing = case.y.copy(), case.y.copy()
    for start, stop in [(100_000, 400_000), (500_000, 500_050), (600_000, 602_000)]:
        blanked[start:stop], missing[start:stop] = fill, np.nan
    fit, right = fitted(blanked), fitted(missing)
    assert fit.density == pytest.approx(right.density, rel=0.02) and not fit.warnings
    assert fit.n_samples == pytest.approx(right.n_samples, rel=0.01) and "blanked" in fit.notes[0]


@pytest.mark.parametrize("baseline", [0, 5])
def test_a_long_blank_is_left_out_at_lags(baseline):
    x = np.array([1, 3, -1, 2])
    y = mtd.simulate(x, 400_000, density=0.2, snr=2, rng=0).measurement + baseline
    y[100_000:200_000] = 0
    fit = quiet(y, 4)
    assert fit.warning_kinds == ("artefacts",) and abs(fit.density - 0.2) < 3 * fit.density_se
    assert mtd.relative_error(fit.signal, x) < 3 * fit.expected_error < 0.1


def test_blanks_do_not_pass_for_white_noise(case):
    y = case.y[:200_000].copy()
    y[20_000:90_000] = 0
    assert quiet(y, SIZE).basis == "smooth"


def test_the_baseline_of_noiseless_data_is_no_blank():
    x = SHAPES["bump"](np.arange(SIZE) / SIZE)
    y = mtd.simulate(x, 10**6, density=0.05, sigma=0, basis="smooth", rng=0).measurement
    moments = mtd.compute_moments(y, SIZE, basis="smooth")
    assert moments.first == pytest.approx(y.mean(), rel=0.01)
    assert quiet(moments).density == pytest.approx(y.mean() / x.mean(), rel=0.1)


def test_blanks_and_weights_are_the_same_in_any_chunks_and_when_saved(tmp_path):
    y = np.random.default_rng(0).gamma(2, size=6000) * np.linspace(1, 9, 6000)
    y[2000:2300] = 0
    mtd.compute_moments(y, 20, basis="smooth").save(tmp_path / "m.npz")
    streamed = mtd.compute_moments(iter(np.split(y, [7, 2010, 2200, 4444])), 20, basis="smooth")
    a, b = (blocks_of(m).total() for m in (mtd.Moments.load(tmp_path / "m.npz"), streamed))
    assert a.blanked.n_flat == b.blanked.n_flat == 12 and a.n_segments == b.n_segments
    for name in ("log_weight", "weighted_power", "weighted_triples"):
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol=1e-8)


def with_large_events(shapes, rng):
    """One event of each shape, far apart, in noise that holds faint spikes of its own."""
    y = coloured(80_000, SIZE, rng) - np.convolve(rng.random(80_000) < 0.002, [1, 2, 2, 1], "same")
    for start, shape in zip(range(2000, 80_000, 6000), shapes):
        y[start : start + SIZE] += 30 * rng.uniform(0.7, 1.3) * shape
    return y


def test_rare_large_events_of_one_shape_are_the_signal():
    x = SHAPES["bump"](np.arange(SIZE) / SIZE)
    fit = fitted(with_large_events([x] * 13, np.random.default_rng(0)))
    assert shape_error(fit.signal, x)[0] < 0.1 and not len(fit.left_out)


def test_rare_large_events_of_many_shapes_are_artefacts():
    rng = np.random.default_rng(0)
    shapes = np.cumsum(rng.normal(size=(13, SIZE)), axis=1) / 8 * np.hanning(SIZE)
    fit = fitted(with_large_events(shapes, rng))
    assert len(fit.left_out) >= 10 and "share one shape" not in fit.summary()


def test_the_papers_model_is_good():
    def quality(seed):
        x = np.random.default_rng(seed).uniform(size=21)
        return quiet(mtd.simulate(x, 10**6, density=0.2, snr=1, rng=seed).measurement, 21).quality

    assert [quality(seed) for seed in range(20)].count("good") >= 19


def test_a_small_misfit_is_approximate_and_a_large_one_unreliable():
    x = np.array([0.2, 1, -0.6, 1.8, 0.9, -1.2, 0.3, 1.5])
    y = mtd.simulate(x, 2_000_000, density=0.2, snr=4, rng=0).measurement
    simplest = {"spacing": "separated", "noise": "white", "drift": False, "amplitudes": "equal"}
    fits = [quiet(y, size, gaussian=True, **simplest) for size in (8, 7, 4)]
    assert [fit.quality for fit in fits] == ["good", "approximate", "unreliable"]
    assert all(fit.summary().startswith(f"quality    {fit.quality}: ") for fit in fits)


def test_the_summary_shows_the_three_gravest_warnings():
    fit = mtd.recover(mtd.simulate([1, 3, -1], 10**5, density=0.2, snr=5, rng=0).measurement, 3)
    kinds = "artefacts", "widened", "rejected", "size", "short"
    texts = tuple(f"<{kind}>" for kind in kinds)
    rows = dataclasses.replace(fit, warnings=texts, warning_kinds=kinds).summary().splitlines()
    assert [row.split()[1] for row in rows if row.startswith("warning")] == list(texts[2:])
    assert rows[-1].endswith("artefacts, widened")


@pytest.mark.parametrize("density", [0.8, 1.6])
def test_a_strict_rhythm_is_not_taken_for_an_echo(density):
    """With independent times, a waveform that holds its own neighbour fits these data too."""
    case = events(
        3, 100, 2000, 2, density=density, times=lambda n, span, _: np.arange(n) * span / n
    )
    fit = fitted(case.y, 100)
    assert score(fit, case).error < 0.1 and fit.interval_cv < 0.1
