import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_moments, definition

import mtd_gmm as mtd
from mtd_gmm._moments.container import blocks_of

FORMATS = Path(__file__).parent / "formats"  # one file of each version, never rewritten


def test_version_1_moments():
    y = np.sin(np.arange(50.0) ** 2) + 3
    moments = mtd.Moments.load(FORMATS / "moments_v1.npz")
    assert_moments(moments, definition([y[:20], y[21:]], 4))
    assert (moments.size, moments.n_samples, moments.n_missing) == (4, 49, 1)
    assert_moments(moments + mtd.compute_moments(y, 4), definition([y[:20], y[21:], y], 4))


def test_version_2_moments():
    moments = mtd.Moments.load(FORMATS / "moments_v2.npz")
    assert_moments(moments, definition([np.sin(np.arange(50.0) ** 2) + 3], 4))
    assert (moments.step, moments.unit) == (0.002, "mV")


def test_version_3_moments():
    y = np.sin(np.arange(300.0) ** 2) + 3
    moments = mtd.Moments.load(FORMATS / "moments_v3.npz")
    assert_moments(moments, definition([y[:100], y[101:]], 4))
    assert sorted(blocks_of(moments).tables) == list(range(0, 300, 64))
    assert blocks_of(moments).total().about(0).fourth[0] == pytest.approx(
        np.sum(np.delete(y, 100) ** 4)
    )


@pytest.mark.parametrize("version", [1, 2])
def test_old_moments_add_to_new_ones_and_say_what_they_lack(version, tmp_path):
    y = mtd.simulate([1, 3, -1, 2], 200_000, density=0.2, sigma=1, rng=0).measurement + 3
    (mtd.Moments.load(FORMATS / f"moments_v{version}.npz") + mtd.compute_moments(y, 4)).save(
        tmp_path / "m.npz"
    )
    fit = mtd.recover(tmp_path / "m.npz")
    assert mtd.relative_error(fit.signal, [1, 3, -1, 2]) < 0.05
    assert "artefacts, amplitudes" in fit.unchecked[0] and not mtd.recover(y, 4).unchecked


def test_version_2_result_with_a_drift():
    fit = mtd.Recovery.load(FORMATS / "recovery_drift_v2.npz")
    assert (fit.amplitudes, fit.gaussian, fit.errors, len(fit.left_out)) == (
        "equal",
        True,
        "model",
        0,
    )
    assert fit.moment_covariance()[0, 0] == pytest.approx(0.990897)  # as version 2 gave it


def test_version_3_result():
    fit = mtd.Recovery.load(FORMATS / "recovery_widened_v3.npz")  # of [1, 3, -1, 2] at CV 0.4
    assert (fit.size, fit.extent, fit.left_out[0, :, 2].tolist()) == (8, (0, 4), [4096, 5120])
    assert fit.amplitude_cv == pytest.approx(0.4, abs=0.01) and fit.weight_matrix().shape == (
        15,
        15,
    )
    assert fit.warning_kinds == ("artefacts", "widened", "shift")


def test_version_4_moments():
    moments = mtd.Moments.load(FORMATS / "moments_smooth_v4.npz")
    fresh = mtd.compute_moments(np.sin(np.arange(200.0) ** 2) + 3, 16, basis="smooth")
    old, both = blocks_of(moments).total(), blocks_of(moments + fresh).total()
    assert (moments.basis, moments.n_samples, old.n_segments) == ("smooth", 200, 9)
    for name in ("power", "triples", "histograms"):
        assert np.allclose(getattr(both, name), 2 * getattr(old, name))


def test_version_4_result():
    fit = mtd.Recovery.load(FORMATS / "recovery_smooth_v4.npz")  # of a bump at density 0.5
    bump = np.exp(-(((np.arange(24) - 12) / 3) ** 2))
    assert mtd.relative_error(fit.signal, bump, align=True) < 0.2 and fit.shape_se.max() < 0.05
    assert fit.rate == pytest.approx(0.5 / 0.024, rel=0.1) and " Hz" in fit.summary()


def test_version_5_moments():
    moments = mtd.Moments.load(FORMATS / "moments_rings_v5.npz")
    ctf = mtd.CTF(defocus=(9000, 9500), angle=20, pixel_size=4)
    y = np.sin(np.arange(6400.0) ** 2).reshape(80, 80)
    fresh = mtd.compute_moments(y, (17, 17), ctf=ctf)
    old, both = blocks_of(moments).total(), blocks_of(moments + fresh).total()
    assert (moments.basis, moments.n_samples, moments.step) == ("smooth", 6400, 4)
    assert np.allclose(both.sums, 2 * old.sums, atol=1e-3) and len(both.optics) == 1


def test_version_5_result():
    fit = mtd.Recovery.load(FORMATS / "recovery_rings_v5.npz")  # of a round blob at density 0.3
    blob = np.exp(-np.sum((np.indices((14, 14)) - 6.5) ** 2, axis=0) / 8)
    assert mtd.relative_error(fit.signal, blob, align=True) < 0.2
    assert fit.density == pytest.approx(0.3, rel=0.2) and "\ndetected   yes" in fit.summary()


def test_version_6_moments():
    moments = mtd.Moments.load(FORMATS / "moments_volume_v6.npz")
    y, ctf = np.sin(np.arange(6400.0) ** 2).reshape(80, 80), mtd.CTF(defocus=9000, pixel_size=4)
    both = moments + mtd.compute_moments(y, (17, 17, 17), ctf=ctf)
    assert (both.size, both.n_samples, both.step) == ((17, 17, 17), 12800, 4)
    assert np.allclose(blocks_of(both).total().sums, 2 * blocks_of(moments).total().sums, atol=1e-3)


def test_version_6_result():
    fit = mtd.Recovery.load(FORMATS / "recovery_volume_v6.npz")  # of a dark rod
    z, y, x = np.indices((12, 12, 12)) - 5.5
    assert (
        mtd.fsc(fit.signal, np.exp(-(z * z + y * y) / 3 - x * x / 12), align=True)[:4].min() > 0.9
    )
    assert (fit.size, fit.contrast, len(fit.half_fsc)) == ((12, 12, 12), "dark", 7)
    assert "half FSC" in fit.summary()


def test_version_7():
    moments = mtd.Moments.load(FORMATS / "moments_v7.npz")
    assert_moments(moments, definition([np.sin(np.arange(50.0) ** 2) + 3], 4))
    fit = mtd.Recovery.load(FORMATS / "recovery_smooth_v7.npz")  # of a bump, as in version 4
    bump = np.exp(-(((np.arange(24) - 12) / 3) ** 2))
    assert mtd.relative_error(fit.signal, bump, align=True) < 0.2
    assert fit.weight_matrix().shape == fit.moment_covariance().shape == (264, 264)
    with pytest.raises(ValueError, match="earlier release"):
        mtd.Recovery.load(FORMATS / "recovery_smooth_v4.npz").weight_matrix()


def test_version_8():
    y = np.sin(np.arange(200.0) ** 2) + 3
    y[100:140] = 0
    moments = mtd.Moments.load(FORMATS / "moments_smooth_v8.npz")
    old, fresh = (
        blocks_of(m).total() for m in (moments, mtd.compute_moments(y, 16, basis="smooth"))
    )
    assert old.blanked.n_segments == fresh.blanked.n_segments > 0
    assert np.allclose(old.weighted_triples, fresh.weighted_triples)
    fit = mtd.Recovery.load(FORMATS / "recovery_smooth_v8.npz")  # of a bump, as in version 4
    assert (fit.quality, fit.interval_cv, fit.unexplained) == ("good", 1, 0)


def test_version_9():
    y = np.sin(np.arange(128.0) ** 2).reshape(2, 64) + 3
    moments = mtd.Moments.load(FORMATS / "moments_channels_v9.npz")
    old, fresh = (
        blocks_of(m).total() for m in (moments, mtd.compute_moments(y, 16, channel=[1, 0]))
    )
    assert moments.channel == (1, 0) and np.allclose(old.power, fresh.power)
    assert np.allclose(*(each.triples_in_units(np.ones(2)) for each in (old, fresh)), atol=1e-2)
    fit = mtd.Recovery.load(FORMATS / "recovery_channels_v9.npz")  # of two bumps, with these gains
    assert np.allclose(fit.signal.sum(axis=2) / np.hanning(16).sum(), [[-1, 4], [4, 2]], atol=0.5)
    assert fit.channel == "all" and "\nsignal 1   mean peak" in fit.summary()


def test_results_from_before_version_8_get_a_quality():
    names = "recovery_v1", "recovery_doubtful_v2", "recovery_smooth_v4"
    qualities = [mtd.Recovery.load(FORMATS / f"{name}.npz").quality for name in names]
    assert qualities == ["good", "unreliable", "good"]


def test_version_1_result():
    fit = mtd.Recovery.load(FORMATS / "recovery_v1.npz")  # of [1, 3, -1, 2] at sigma 1
    assert abs(fit.signal - [1, 3, -1, 2]).max() < 4 * fit.signal_se.max() < 0.2
    assert (fit.size, fit.n_samples, fit.j_test.dof, fit.weights) == (4, 100_000, 8, "optimal")
    assert fit.covariance.shape == (7, 7) and "100,000 samples" in fit.summary()


def test_version_1_moments_of_an_image():
    y = np.sin(np.arange(120.0) ** 2).reshape(10, 12)
    moments = mtd.Moments.load(FORMATS / "moments_image_v1.npz")
    assert_moments(moments, mtd.compute_moments(y, (2, 3)))


@pytest.mark.parametrize("version", [1, 2])
def test_the_warnings_of_a_result_have_kinds(version):
    fit = mtd.Recovery.load(FORMATS / f"recovery_doubtful_v{version}.npz")
    assert fit.warning_kinds == ("rejected", "short", "shift")
    assert fit.warnings[0].startswith("The model is rejected (J = 1146 on 19")


def test_a_result_comes_back_whole(tmp_path, pulse):
    fit = mtd.recover(mtd.simulate(pulse, 100_000, density=0.2, snr=5, rng=0).measurement, 12)
    fit.save(tmp_path / "fit")
    np.testing.assert_equal(asdict(mtd.Recovery.load(tmp_path / "fit")), asdict(fit))


def test_bad_files_are_named(tmp_path):
    good = dict(np.load(FORMATS / "moments_v1.npz"))
    header = json.loads(str(good["header"]))
    cases = {
        "upgrade": good | {"header": json.dumps(header | {"version": 99})},
        "damaged": good | {"sums": np.array([print], dtype=object)},
        "lacks part": good | {"sums": good["sums"][:, :3]},
        "not written by": {"y": np.ones(3)},
    }
    for message, arrays in cases.items():
        np.savez(tmp_path / "m.npz", **arrays)
        with pytest.raises(ValueError, match=message):
            mtd.Moments.load(tmp_path / "m.npz")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    moments = mtd.compute_moments(np.arange(9), 3)
    moments.save(tmp_path / "m.npz")
    monkeypatch.setattr(np, "savez", lambda file, **arrays: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        (moments + moments).save(tmp_path / "m.npz")
    assert (
        mtd.Moments.load(tmp_path / "m.npz").n_samples == 9 and len(list(tmp_path.iterdir())) == 1
    )


@pytest.fixture(params=["Moments", "Recovery"])
def to_save(request):
    name = f"{request.param.lower()}_v1.npz"
    return getattr(mtd, request.param).load(FORMATS / name)


@pytest.mark.parametrize("name", ["raw.npz", "micrograph.mrc", "samples"])
def test_saving_never_replaces_a_user_s_data(tmp_path, to_save, name):
    with (path := tmp_path / name).open("wb") as file:
        np.savez(file, header=np.arange(9.0))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="not overwritten"):
        to_save.save(path)
    assert path.read_bytes() == before


def test_saving_keeps_the_mode_and_respects_read_only(tmp_path, to_save):
    (path := tmp_path / "out.npz").touch(0o600)
    for _ in ("over an empty file", "over one of ours"):
        to_save.save(path)
        assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o400)
    with pytest.raises(ValueError, match="read-only"):
        to_save.save(path)


def test_version_10_result():
    fit = mtd.Recovery.load(FORMATS / "recovery_refined_v10.npz")  # of a dark rod along z
    z, y, x = np.indices((12, 12, 12)) - 5.5
    assert mtd.fsc(fit.signal, np.exp(-(x * x + y * y) / 3 - z * z / 12))[:4].min() > 0.9
    assert (fit.symmetry, fit.errors, fit.views.shape) == ("D4", "halves", (200, 3))
    assert "symmetry D4" in fit.summary() and fit.plot_views().collections
    assert mtd.Recovery.load(FORMATS / "recovery_volume_v6.npz").symmetry == "C1"
