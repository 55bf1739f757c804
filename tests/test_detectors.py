"""The rivals must work, or a comparison with them would be unfair."""

import numpy as np
from detectors import averages, deconvolution, detections, matched_filter, template_matching

import mtd_gmm as mtd
from mtd_gmm._experiments.other_methods import shape_error


def test_clear_events_are_found_and_their_average_is_right():
    t = np.arange(200)
    x = np.exp(-t / 25) - np.exp(-t / 3)
    sim = mtd.simulate(x, 400_000, density=0.3, sigma=0.1, basis="smooth", rng=0)
    y, onsets = sim.measurement, np.sort(sim.positions)
    padded = np.pad(x[:60], (15, 0))
    for score in template_matching(y, padded), deconvolution(y, x, 3), matched_filter(y, x):
        found = detections(score, onsets, 10)
        assert 0.9 < len(found) / len(onsets) < 1.12
        assert min(shape_error(mean, x)[0] for mean in averages(y, found, 200)) < 0.08
