"""S, and the linear algebra on it, against exact sums."""

import itertools

import numpy as np
import pytest
from scipy.linalg import toeplitz
from threadpoolctl import threadpool_limits

from mtd_gmm._core.threads import one_blas_thread
from mtd_gmm._gmm.sandwich import Inverse
from mtd_gmm._lags.closed_form import ImplicitCovariance, ModelCovariance
from mtd_gmm._model.composition import Model
from mtd_gmm._model.parameters import Options
from mtd_gmm._model.records import Truth
from mtd_gmm._moments.lags import Selection

X = np.array([1.0, -2.0, 1.5])
PATTERNS = [(0,), *((0, a) for a in range(3)), *((0, a, b) for a in range(3) for b in range(a, 3))]


def gaussian_mean(points, mean, C):
    """The mean of a product of Gaussian samples, by Isserlis's recursion; `mean` has many rows."""
    if not points:
        return np.ones(len(mean))
    first, *rest = points
    paired = (
        C[abs(first - other)] * gaussian_mean(rest[:k] + rest[k + 1 :], mean, C)
        for k, other in enumerate(rest)
        if C[abs(first - other)]
    )
    return mean[:, first] * gaussian_mean(rest, mean, C) + sum(paired)


def exact_s(C, level, reach=12):
    """S for one copy in a sea of `level`, less S for the sea alone; and the latter."""
    n, C = 6 * reach, np.pad(C, (0, 6 * reach))
    clean = np.full((2, n), level)
    clean[0, n // 2 : n // 2 + 3] += X
    anchors = np.arange(reach, n - 2 * reach)
    windows = np.lib.stride_tricks.sliding_window_view(clean, 2 * reach + 3, axis=1)
    mean = windows[:, anchors - reach].reshape(-1, 2 * reach + 3)
    S = np.zeros((2, len(PATTERNS), len(PATTERNS)))
    for (k, p), (l, q), h in itertools.product(
        enumerate(PATTERNS), enumerate(PATTERNS), range(-len(C[C != 0]) - 2, len(C[C != 0]) + 3)
    ):
        p, q = [reach + i for i in p], [reach + h + i for i in q]
        both = gaussian_mean(p + q, mean, C) - gaussian_mean(p, mean, C) * gaussian_mean(q, mean, C)
        S[:, k, l] += both.reshape(2, -1).sum(axis=1)
    return S[0] - S[1], S[1] / len(anchors)


def closed_form(noise, density, level, kind=ModelCovariance):
    model = Model(Options(3, noise=noise))
    theta = model.at(Truth(X, density, sigma=0.8, baseline=level))
    return kind(model, theta, 0.0, np.full(10, 1e12), Selection(np.arange(10)))


@pytest.mark.parametrize("level", [0.0, 0.7])
@pytest.mark.parametrize("noise", ["white", np.array([0.64, 0.3, 0.1])], ids=["white", "coloured"])
def test_s_of_sparse_copies_is_the_exact_sum(noise, level):
    """Given the positions the recording is Gaussian, so the sum over lags can be written out."""
    each_copy, sea = exact_s(np.array([0.64]) if isinstance(noise, str) else noise, level)
    rate = 1e-4
    sparse, empty = (closed_form(noise, 3 * r, level).matrix() for r in (rate, 1e-15))
    np.testing.assert_allclose(empty, sea, atol=1e-9)
    np.testing.assert_allclose((sparse - empty) / rate, each_copy, atol=2e-3 * each_copy.max())


def test_s_without_forming_it():
    S = closed_form("white", 0.3, 0.7, ImplicitCovariance)
    B = np.random.default_rng(0).normal(size=(10, 4))
    np.testing.assert_allclose(S.between(B), B.T @ S.matrix() @ B, rtol=1e-9)


@pytest.mark.parametrize("count", [5, 256, 257, 2600])
def test_whitening_inverts_s_at_any_size(count):
    S, columns = toeplitz(0.9 ** np.arange(count)), np.random.default_rng(0).normal(size=(count, 3))
    with threadpool_limits(2), one_blas_thread():
        weights = Inverse(S.copy())
        solved = weights.whiten(weights.whiten(columns), transpose=True)
    np.testing.assert_allclose(S @ solved, columns, atol=1e-10)


def test_a_singular_s_gets_a_small_ridge():
    root = np.random.default_rng(0).normal(size=(400, 300))
    whitened = Inverse(root @ root.T).whiten(root)
    np.testing.assert_allclose(whitened.T @ whitened, np.eye(300), atol=1e-6)
