"""Our own linear algebra and product kernel, beside the library calls that could replace them.

python tests/benchmarks/hand_written.py

Each library call is timed as a fit would run it, with BLAS held to one thread, and with all of
BLAS's threads. ring_pass.py compares our FFT with SciPy's.
"""

import numpy as np
from common import table, timed
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from mtd_gmm._core.large_matrices import Lower, cholesky, symmetric_sum
from mtd_gmm._core.threads import one_blas_thread
from mtd_gmm._moments.kernel import block_sums

RNG = np.random.default_rng(0)


def least(function, repeats):
    return min(timed(function)[0] for _ in range(repeats))


def compare(name, ours, theirs, repeats=3):
    with one_blas_thread():
        own, held = least(ours, repeats), least(theirs, repeats)
    ratios = held / own, least(theirs, repeats) / own
    return name, f"{own:.2g}", *(f"{ratio:.1f}" for ratio in ratios)


def triples_by_blas(y, size):
    """The third order as matrix products, in blocks that fit the cache."""
    windows, total = sliding_window_view(y, size), np.zeros((size, size))
    for block in np.array_split(windows, len(windows) // 2048):
        block = np.ascontiguousarray(block)
        total += (block[:, :1] * block).T @ block
    return total


def compare_matrices(size):
    count, repeats = (size + 1) * (size + 2) // 2, 50 if size < 32 else 3
    A, G = RNG.normal(size=(count, 3 * size)), RNG.normal(size=(count, size + 4))
    S = np.asfortranarray(A @ A.T + np.eye(count))
    L, B = np.asfortranarray(np.linalg.cholesky(S)), A.copy()
    lower, options = Lower(L), {"lower": True, "check_finite": False}
    cases = {
        "forming S": (lambda: symmetric_sum(count, [(A, B)]), lambda: A @ B.T),
        "Cholesky": (lambda: cholesky(S.copy("F")), lambda: linalg.cho_factor(S, **options)),
        "whitening": (lambda: lower.solve(G), lambda: linalg.solve_triangular(L, G, **options)),
    }
    for name, pair in cases.items():
        yield compare(f"{name}, size {size}", *pair, repeats)


if __name__ == "__main__":
    y, header = RNG.normal(size=10**6), ("our seconds", "library / ours", "with its own threads")
    with table("speed/hand_written", "job", *header, timing=True) as row:
        row(
            *compare("products, size 21", lambda: block_sums(y, 21), lambda: triples_by_blas(y, 21))
        )
        for cells in (*compare_matrices(21), *compare_matrices(128)):
            row(*cells)
