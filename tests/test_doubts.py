import copy

import numpy as np
import pytest
import simulators
from helpers import PAPERS, quiet

import mtd_gmm as mtd
from mtd_gmm._gmm.solver import minimize


def recording(x, n=300_000, **options):
    return mtd.simulate(x, n, **{"density": 0.2, "snr": 5, "rng": 0} | options).measurement


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros(0), "empty"),
        ([], "empty"),
        (np.full(100, np.nan), "missing"),
        (np.full(1000, 0.1), "constant"),
        ([np.full(1000, 0.1), np.full(777, 0.1)], "constant"),
        (np.ones(100) * 1j, "complex"),
        (np.append(np.arange(99), np.inf), "infinite"),
        (np.arange(100) * 1e200, "Rescale"),
        (np.arange(100) * 1e-200, "(?i)rescale"),
        (np.ones((100, 2)), "channel"),
        (np.arange(5), "too short"),
        (np.array(["a"] * 100), "numbers"),
        (None, "data must be"),
    ],
)
def test_unusable_data(data, message):
    with pytest.raises(ValueError, match=message):
        mtd.recover(data, 8)


def test_pure_noise_is_flagged():
    fits = [quiet(np.random.default_rng(k).normal(3, 2, 20_000), 10) for k in range(40)]
    assert sum("no evidence" in fit.summary() for fit in fits) >= 38


@pytest.mark.parametrize(("n", "snr"), [(10**6, 0.7), (10**4, 50)])
def test_a_true_signal_is_not_called_absent(n, snr):
    for k in range(10):
        y = recording(np.random.default_rng(k).uniform(size=21), n, snr=snr, rng=k)
        assert "no evidence" not in quiet(y, 21).summary()


@pytest.mark.parametrize(
    ("size", "options", "kind", "message"),
    [
        (9, {}, "rejected", "too small"),
        (16, {}, "shift", "shift is ambiguous"),
        (12, {"n": 1500, "snr": 100}, "short", "copies in 1,500 samples"),
        (12, {"snr": 0.2}, "short", "too short for this noise level"),
        (12, {"density": 0.9, "spacing": "arbitrary", "snr": 100}, "widened", "'arbitrary'"),
        (12, {"snr": 1e-6}, "no_signal", "no evidence"),
    ],
)
def test_doubts_are_warned_and_summarised(pulse, size, options, kind, message):
    with pytest.warns(mtd.RecoveryWarning) as caught:
        fit = mtd.recover(recording(pulse, **options), size)
    emitted = {w.message.kind: str(w.message) for w in caught}
    assert list(emitted.items()) == list(zip(fit.warning_kinds, fit.warnings, strict=True))
    assert message in emitted[kind] and message in " ".join(fit.summary().split())
    assert {type(text) for text in fit.warnings} == {str} and caught[0].filename == __file__


def test_a_wider_model_that_is_still_rejected_says_so(pulse):
    crowded = recording(pulse, density=0.9, spacing="arbitrary", snr=100)
    cured, cut = quiet(crowded, 12), quiet(crowded, 8)
    assert "rejected" not in cured.warning_kinds and "rejected" in cut.warning_kinds
    assert "still rejected" not in cured.warnings[cured.warning_kinds.index("widened")]
    assert "still rejected" in cut.warnings[cut.warning_kinds.index("widened")]


@pytest.mark.parametrize(("snr", "size"), [(100, 6), (5, 9)])
def test_a_wider_model_that_goes_astray_does_not_end_the_fit(pulse, snr, size):
    crowded = recording(pulse, density=0.9, spacing="arbitrary", snr=snr)
    assert "rejected" in quiet(crowded, size).warning_kinds


X, OTHER = np.random.default_rng(0).normal(0.5, 1, size=(2, 12))


@pytest.mark.parametrize(
    ("data", "options", "remedy"),
    [
        ((X, 0.5, 1, "arbitrary"), {}, "try spacing='arbitrary'"),
        ((X, 0.5, 1, "poisson"), {}, "try spacing='poisson'"),
        ((X, 0.5, 1, "poisson"), {"spacing": "arbitrary"}, "try spacing='poisson'"),
        ((X, 0.2, 1, "separated", True), {}, "try noise='correlated'"),
        ((X, 0.2, 1, "separated", True), {"drift": True}, "try noise='correlated'"),
    ],
)
def test_the_advice_names_the_model_that_fits(data, options, remedy):
    y = simulators.recording(data[0], 10**6, *data[1:], rng=0)
    fit = quiet(y, 12, n_starts=2, **PAPERS | options)
    advice = fit.warnings[fit.warning_kinds.index("rejected")]
    assert remedy in advice
    assert not any(f"{name}={value!r}" in advice for name, value in (PAPERS | options).items())


@pytest.mark.parametrize(
    ("data", "options", "remedy"),
    [
        (([X, OTHER], [0.1, 0.1], 1), {}, "try n_signals=2"),
        ((np.append(X, [2, -1]), 0.2, 1), {}, "try a larger one"),
        ((X, 0.2, 1), {"sigma": 0.8}, "leave them out"),
    ],
)
def test_a_wider_model_does_not_hide_what_only_the_user_can_mend(data, options, remedy):
    fit = quiet(simulators.recording(data[0], 10**6, *data[1:], rng=0), 12, n_starts=2, **options)
    assert remedy in fit.warnings[fit.warning_kinds.index("rejected")]


def test_a_warning_can_be_made_and_copied_as_before():
    assert str(mtd.RecoveryWarning("text")) == "text"
    assert copy.deepcopy(mtd.RecoveryWarning("text", kind="shift")).kind == "shift"


@pytest.mark.parametrize("value", [100, -9999])
@pytest.mark.parametrize("seed", range(3))
def test_a_spike_is_named(pulse, value, seed):
    y = recording(pulse, 50_000, rng=seed)
    y[500] = value
    assert "spikes" in " ".join(quiet(y, 12).warnings)


@pytest.mark.parametrize("options", [{"sigma": 100}, {"baseline": 10}, {"drift": "no"}])
def test_impossible_options(pulse, options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        mtd.recover(recording(pulse, 5000), 12, **options)


def test_an_impossible_density():
    y = recording([1.0, 3, -1, 2], density=0.9, spacing="arbitrary")
    assert "density" in quiet(y, 4, **PAPERS).warning_kinds


def test_running_out_of_steps_is_reported(pulse, monkeypatch):
    monkeypatch.setattr(
        "mtd_gmm._lags.search.minimize",
        lambda objective, theta, *a, **k: minimize(objective, theta, steps=0),
    )
    fit = quiet(recording(pulse), 12, n_starts=1)
    assert not fit.converged and "unconverged" in fit.warning_kinds
