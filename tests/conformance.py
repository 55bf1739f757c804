"""The checks that every registered part must pass: its Jacobian, its moments and S, its intervals.

They compare a part's formulas with its own sampler. A mistake that both share would pass, so
simulators.py has simulators that share no code with the parts.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from mtd_gmm._core.arguments import Array, as_size
from mtd_gmm._core.threads import one_blas_thread
from mtd_gmm._gmm.hansen import JTest
from mtd_gmm._gmm.sandwich import Inverse, sandwich
from mtd_gmm._gmm.solver import minimize
from mtd_gmm._lags.closed_form import ModelCovariance
from mtd_gmm._lags.inference import solve
from mtd_gmm._lags.problem import Problem
from mtd_gmm._lags.search import Search, iterated_gmm
from mtd_gmm._lags.weightings import Optimal
from mtd_gmm._model.composition import Model, fittable, sample
from mtd_gmm._model.parameters import Options
from mtd_gmm._model.parts import Example, Part
from mtd_gmm._model.records import Estimates, Truth
from mtd_gmm._moments.container import Moments, blocks_of, sums_of
from mtd_gmm._moments.lags import Selection
from mtd_gmm._moments.streaming import moments_of
from mtd_gmm._moments.sums import averages
from mtd_gmm._recovery.recover import recover

SIZE, SIGMA, LEVEL = 6, 0.5, 0.3


def case_of(*examples: Example) -> tuple[Model, Truth]:
    """The model with all these examples' options, and a truth for it.

    The signals' ends are clear of zero, so that no shift is in doubt, and their sums are not zero,
    so that no bias term vanishes.
    """
    keywords = {k: v for example in examples for k, v in example.keywords.items()}
    others = {k: v for example in examples for k, v in example.others.items()}
    options = replace(Options(SIZE), **keywords)
    model, rng = fittable(options), np.random.default_rng(0)
    shape = (options.n_signals, *np.atleast_1d(options.size))
    signals = rng.uniform(0.7, 1.6, shape) * rng.choice([-1, 1, 1], shape)
    density = 0.1 if options.is_image else 0.3  # what separated copies can reach with ease
    if options.n_signals > 1:
        shares = np.arange(options.n_signals, 0, -1)
        return model, Truth(signals, density * shares / shares.sum(), SIGMA, LEVEL, others)
    signal = model.copies.representable(signals[0])
    signal *= np.linalg.norm(signals) / np.linalg.norm(signal)  # a basis may have lost much of it
    return model, Truth(signal, density, SIGMA, LEVEL, others)


def simulated(model: Model, truth: Truth, n_samples: int, count: int) -> Iterator[Moments]:
    """The moments of `count` recordings. Each is cut from a longer one, as a real one is."""
    size, rng = np.atleast_1d(model.options.size), np.random.default_rng(0)
    side = round(n_samples ** (1 / len(size)))
    for _ in range(count):
        y = sample(model, truth, as_size("shape", side + 2 * size), rng).measurement
        y = y[tuple(slice(n, n + side) for n in size)]
        yield moments_of(y, model.options.size)


def check_jacobian(model: Model) -> None:
    """Raise AssertionError unless the model's Jacobian is that of its moments."""
    theta, step = np.random.default_rng(0).uniform(0.2, 0.8, model.parameters.count), 1e-6

    def jet(vector: Array) -> Array:
        return model(model.named(vector), 0.1)

    numeric = [
        (jet(theta + h) - jet(theta - h))[:, 0] / (2 * step) for h in step * np.eye(len(theta))
    ]
    error = model.named(abs(jet(theta)[:, 1:] - np.transpose(numeric)).max(axis=0))
    for name in model.parameters.index:
        assert error[name].max() < 1e-6, (
            f"The derivatives by {name} are off by {error[name].max():.2g}."
        )


RECORDINGS, SAMPLES, SLACK = 1000, 10_000, 1.25


def whitened_errors(model: Model, truth: Truth, recordings: Iterable[Moments]) -> Array:
    """For each recording, a row of errors that should be independent standard Gaussians.

    S does not cover the density, the spacing's parameters or a part's `outside_S` ones, which
    describe the recording at hand, so those directions are left out.
    """
    tables = list(map(sums_of, recordings))
    theta, select, n = model.at(truth), Selection(model.copies.labels), tables[0].n_samples
    S = Inverse(ModelCovariance(model, theta, truth.baseline, tables[0].counts, select).matrix())
    jet = select(model(theta, truth.baseline))
    errors = [select(averages(sums, truth.baseline, truth.sigma**2)) - jet[:, 0] for sums in tables]
    names = [p.name for p in model.spacing.parameters()] + [
        name for part in model.parts for name in part.outside_S
    ]
    fitted = [jet[:, theta.columns(name)] for name in names]
    for which, tau in enumerate(theta["tau"]):  # more copies of the same signal
        u = (
            theta["u"].reshape(len(theta["tau"]), -1)
            * (np.arange(len(theta["tau"])) == which)[:, None]
        )
        more = jet[:, theta.columns("u")] @ u.ravel() + jet[:, theta.columns("tau")][:, which] * tau
        fitted.append(more[:, None])
    claimed = linalg.null_space(S.whiten(np.hstack(fitted)).T)
    return np.sqrt(n) * S.whiten(np.transpose(errors)).T @ claimed


def check_errors(errors: Array) -> None:
    """Raise AssertionError unless the rows of `errors` look like standard Gaussians.

    With R rows of K, the variances of a perfect S spread over (1 +/- sqrt(K / R))^2, and SLACK
    allows for its approximations. A bias must go unseen in ten times the data of one recording.
    """
    count, directions = errors.shape
    bias = np.sum(errors.mean(axis=0) ** 2) - directions / count
    assert 10 * bias < math.sqrt(2 * directions), (
        f"The moments are biased: J would gain {bias:.2g}."
    )
    low, high = linalg.eigvalsh(np.cov(errors, rowvar=False))[[0, -1]]
    spread = math.sqrt(directions / count)
    assert (1 - spread) ** 2 / SLACK < low < high < (1 + spread) ** 2 * SLACK, (
        f"S is wrong: measured over claimed variance runs from {low:.2f} to {high:.2f}."
    )


def check_moments(model: Model, truth: Truth) -> None:
    """Raise AssertionError unless the moments and S are those of the model's own recordings."""
    check_errors(whitened_errors(model, truth, simulated(model, truth, SAMPLES, RECORDINGS)))


FITS, FIT_SAMPLES = 150, 200_000


def own_fit(model: Model, truth: Truth, moments: Moments) -> tuple[Estimates, JTest]:
    problem = Problem(sums_of(moments), model, blocks_of(moments))
    objective, fit = iterated_gmm(problem, np.clip(problem.at(truth), problem.lower, problem.upper))
    solution = solve(problem, Search(objective, fit, fit), Optimal())
    return solution.estimates, solution.j_test


def local_fits(
    model: Model, truth: Truth, recordings: Sequence[Moments]
) -> Iterator[tuple[Estimates, JTest]]:
    """The fit of each recording, from the truth."""
    if model.copies.needs_fourth_order or any(part.errors_from_blocks for part in model.parts):
        yield from (own_fit(model, truth, moments) for moments in recordings)
        return
    problem = Problem(sums_of(recordings[0]), model)
    theta, (origin, unit) = problem.at(truth), problem.units
    optimal, centre = problem.optimal(theta), problem.centre_of(theta)
    for sums in map(sums_of, recordings):
        values = averages(sums.about(origin).standardised(unit), centre, (truth.sigma / unit) ** 2)
        objective = replace(optimal, observed=problem.select(values))
        end = minimize(objective, theta).theta
        fit = objective.linearised(end)
        yield problem.estimates(end, sandwich(fit)), fit.j_test(sums.n_samples)


def check_coverage(model: Model, truth: Truth, fits: Sequence[tuple[Estimates, JTest]]) -> None:
    """Raise AssertionError unless these fits have the errors that they claim."""
    errors = np.array([model.copies.aligned(truth.signal, e.signal) - e.signal for e, _ in fits])
    claimed = np.array([e.signal_se for e, _ in fits])
    coverage = np.mean(abs(errors) <= special.ndtri(0.975) * claimed)
    ratio = np.mean([test.statistic / test.dof for _, test in fits])
    assert 0.92 < coverage < 0.98, f"95 % intervals cover {coverage:.1%}."
    assert 0.9 < ratio < 1.1, f"J is {ratio:.2f} times its degrees of freedom."


def check_intervals(model: Model, truth: Truth, recordings: Sequence[Moments]) -> None:
    """Raise AssertionError unless the intervals cover, and a blind fit gives the same ones."""
    fits = list(local_fits(model, truth, recordings))
    check_coverage(model, truth, fits)
    blind, (local, _) = recover(recordings[0], **vars(model.options)), fits[0]
    apart = np.linalg.norm(model.copies.aligned(local.signal, blind.signal) - blind.signal)
    assert apart < 0.5 * np.linalg.norm(local.signal_se), "The search missed the best fit."
    assert abs(blind.expected_error / local.expected_error - 1) < 0.15, "Its errors differ."


def conform(part: type[Part]) -> None:
    """Raise AssertionError, with the reason, unless this registered part passes every check."""
    model, truth = case_of(part.example())
    assert part in map(type, model.parts), f"The example of {part.__name__} does not use it."
    with one_blas_thread():
        check_jacobian(model)
        check_moments(model, truth)
        check_intervals(model, truth, list(simulated(model, truth, FIT_SAMPLES, FITS)))
