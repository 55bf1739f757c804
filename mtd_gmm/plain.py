"""The paper's method in plain NumPy, as the main line of the manual derives it.

These functions are written to be read. They take one separated 1-D signal in white noise of known
level, and do not check their arguments. The rest of the library is tested against them.
"""

from ._plain.autocorrelations import autocorrelations, bias, patterns, stack
from ._plain.covariance import covariance, covariance_term, window_covariance
from ._plain.gmm import fit, j_statistic, sandwich
from ._plain.model import simulate
from ._plain.moment_function import jacobian, predicted_moments
from ._plain.recovery import recover, search

__all__ = [
    "autocorrelations",
    "bias",
    "covariance",
    "covariance_term",
    "fit",
    "j_statistic",
    "jacobian",
    "patterns",
    "predicted_moments",
    "recover",
    "sandwich",
    "search",
    "simulate",
    "stack",
    "window_covariance",
]
