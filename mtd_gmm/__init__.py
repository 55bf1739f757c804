"""Recover a signal that occurs many times, at unknown places, in a very noisy recording."""

__version__ = "0.1.0"

from ._checks import RecoveryWarning
from ._compute import compute_moments
from ._gmm import JTest
from ._moments import Moments
from ._predict import predict_error
from ._recover import recover
from ._refine import locate, plot_locations, refine
from ._result import Recovery
from ._simulate import Simulation, relative_error, simulate

__all__ = [
    "JTest",
    "Moments",
    "Recovery",
    "RecoveryWarning",
    "Simulation",
    "compute_moments",
    "locate",
    "plot_locations",
    "predict_error",
    "recover",
    "refine",
    "relative_error",
    "simulate",
]
