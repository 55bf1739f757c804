import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mtd_gmm as mtd


@given(
    size=st.integers(2, 30),
    density=st.floats(0.02, 0.5),
    spacing=st.sampled_from(["separated", "arbitrary", "poisson"]),
)
def test_the_recording_is_its_copies(size, density, spacing):
    x = np.random.default_rng(size).normal(size=size)
    sim = mtd.simulate(x, 5000, density=density, sigma=0, spacing=spacing, rng=size)
    train = np.bincount(sim.positions, minlength=5000 - size + 1)
    np.testing.assert_allclose(sim.measurement, np.convolve(train, x), atol=1e-12)
    gap = {"separated": 2 * size - 1, "arbitrary": size, "poisson": 0}[spacing]
    assert np.diff(sim.positions).min() >= gap
    assert (
        sim.density == len(sim.positions) * size / 5000 == pytest.approx(density, abs=size / 5000)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 0.7, "snr": 1}, "Lower the density"),
        ({"density": 0.2}, "exactly one"),
        ({"density": 0.2, "snr": 1, "sigma": 1}, "exactly one"),
        ({"density": -0.2, "snr": 1}, "negative"),
        ({"density": 1e-6, "snr": 1}, "no copy"),
        ({"density": 0.2, "snr": -1}, "above 0"),
        ({"density": 0.2, "snr": 1, "spacing": "tidy"}, "spacing must be"),
        ({"density": 0.2, "snr": 1, "rotations": True}, "needs an image"),
    ],
)
def test_mistakes_are_named(pulse, options, message):
    with pytest.raises(ValueError, match=message):
        mtd.simulate(pulse, 1000, **options)
