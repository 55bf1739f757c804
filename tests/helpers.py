import warnings

import numpy as np

import mtd_gmm as mtd
from mtd_gmm._readers.reading import Reading
from mtd_gmm._records.sources import open_records


def quiet(*args, function=mtd.recover, **options):
    """A fit whose doubts are left in its `warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mtd.RecoveryWarning)
        return function(*args, **options)


PAPERS = {"spacing": "separated", "noise": "white", "drift": False, "gaussian": True}


def three_orders(moments):
    """The same moments as an earlier release kept them: no blocks, and no fourth order."""
    return mtd.Moments.from_autocorrelations(
        moments.first, moments.second, moments.third, moments.n_samples
    )


def definition(records, size):
    """The three autocorrelations of independent records, written out lag by lag."""
    first, second, third = 0.0, np.zeros(size), np.zeros((size, size))
    for record in records:
        n = len(record)
        y = np.concatenate([np.asarray(record, dtype=float), np.zeros(size)])
        first += y.sum()
        for a in range(size):
            second[a] += np.sum(y[:n] * y[a : a + n])
            for b in range(size):
                third[a, b] += np.sum(y[:n] * y[a : a + n] * y[b : b + n])
    total = sum(map(len, records))
    return first / total, second / total, third / total


def assert_moments(moments, expected, tolerance=1e-11):
    """Equal to `tolerance` of the data's scale."""
    if isinstance(expected, mtd.Moments):
        assert (moments.n_samples, moments.n_missing) == (expected.n_samples, expected.n_missing)
        expected = expected.first, expected.second, expected.third
    scale = np.sqrt(np.max(expected[1]))
    for order, got in enumerate((moments.first, moments.second, moments.third), 1):
        np.testing.assert_allclose(got, expected[order - 1], rtol=0, atol=tolerance * scale**order)


def samples_in(data, ndim=1, **options):
    """Each record that is read from `data`, as one array."""
    records = open_records(data, ndim, Reading(**options))
    return [np.concatenate(list(record.chunks(1000))) for record in records]


def z_scores(fit, truth):
    return (fit.signal - truth) / fit.signal_se
