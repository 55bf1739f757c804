"""Recover a repeated signal from a recording too noisy to find any one copy

Modules:

- `mtd_gmm.plain`: The paper's method in plain NumPy, as the main line of the manual derives it."""

__version__ = "0.1.0"

from . import _parts, _recovery  # noqa: F401  # they register the parts and the statistics
from ._core.ctf import CTF
from ._core.messages import RecoveryWarning
from ._gmm.hansen import JTest
from ._likelihood.detect import detect, locate, plot_events, plot_locations
from ._likelihood.refine import refine
from ._model.error import fsc, relative_error
from ._model.records import Simulation
from ._moments.compute import compute_moments
from ._moments.container import Moments
from ._pipeline.recovery import Recovery
from ._recovery.recover import recover
from ._simulation.expected import autocorrelations, expected_moments
from ._simulation.predict import predict_error
from ._simulation.simulate import simulate

__all__ = [
    "CTF",
    "JTest",
    "Moments",
    "Recovery",
    "RecoveryWarning",
    "Simulation",
    "autocorrelations",
    "compute_moments",
    "detect",
    "expected_moments",
    "fsc",
    "locate",
    "plot_events",
    "plot_locations",
    "predict_error",
    "recover",
    "refine",
    "relative_error",
    "simulate",
]
