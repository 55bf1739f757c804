"""Every registered part passes the same checks, and the checks can fail."""

import itertools
from dataclasses import replace

import conformance
import numpy as np
import pytest
import simulators
from conformance import case_of, check_errors, check_jacobian, conform

import mtd_gmm as mtd
from mtd_gmm._model.parts import PARTS, ROLES, Example, registered


@pytest.mark.parametrize("part", registered(), ids=lambda part: part.__name__)
def test_every_part_conforms(part):
    conform(part)


def test_the_jacobian_of_every_combination():
    by_role = [[p.example() for p in registered() if p.role == role] for role in ROLES]
    for optional in ("copies", "drift", "tails"):
        by_role[ROLES.index(optional)].append(Example({}))
    tried = set()
    for examples in itertools.product(*by_role):
        try:
            model, _ = case_of(*examples)
        except ValueError:
            continue
        if (kinds := tuple(map(type, model.parts))) not in tried:
            check_jacobian(model)
            tried.add(kinds)
    assert set(itertools.chain(*tried)) == set(registered()) and len(tried) >= 24


@pytest.mark.parametrize(
    "names",
    [
        *itertools.product(["Separated", "Arbitrary", "Poisson"], ["White", "Known"]),
        ("Correlated",),
        ("Several",),
        ("Several", "Poisson"),
    ],
    ids="-".join,
)
def test_moments_and_s_against_an_independent_simulator(names):
    model, truth = case_of(*(PARTS[name].example() for name in names))
    how = truth.density, truth.sigma, model.spacing.name, model.noise.name != "white"
    ys = (simulators.recording(truth.signal, 10_000, *how, rng=k) for k in range(800))
    recordings = [mtd.compute_moments(y + truth.baseline, 6, threads=1) for y in ys]
    check_errors(conformance.whitened_errors(model, truth, recordings))


def wrong_derivative(self, jet, theta, right):
    right(self, jet, theta)
    jet[:, theta.columns("w")] *= 1.001


def no_neighbours(self, jet, theta, right):
    """Moments and derivatives that agree with each other, and are wrong."""


def too_little_spread(self, theta, noise, right):
    terms = right(self, theta, noise)
    return terms._replace(products=lambda: ((U, M / 2) for U, M in terms.products()))


@pytest.mark.parametrize(
    ("part", "method", "mistake", "message"),
    [
        ("Arbitrary", "contribute", wrong_derivative, "derivatives by w"),
        ("Poisson", "contribute", no_neighbours, "biased"),
        ("Separated", "terms", too_little_spread, "S is wrong"),
    ],
)
def test_a_mistake_in_a_part_is_caught(monkeypatch, part, method, mistake, message):
    right = getattr(PARTS[part], method)
    monkeypatch.setattr(PARTS[part], method, lambda *args: mistake(*args, right))
    with pytest.raises(AssertionError, match=message):
        conform(PARTS[part])


@pytest.mark.parametrize("factor", [0.8, 1.3])
def test_wrong_error_bars_are_caught(factor):
    model, truth = case_of(Example({}))
    recordings = list(conformance.simulated(model, truth, 50_000, conformance.FITS))
    fits = conformance.local_fits(model, truth, recordings)
    scaled = [(replace(e, signal_se=factor * e.signal_se), test) for e, test in fits]
    with pytest.raises(AssertionError, match="intervals cover"):
        conformance.check_coverage(model, truth, scaled)


def test_two_parts_for_one_role_are_refused():
    with pytest.raises(
        ValueError, match=r"n_signals=2 .*rotations=True|rotations=True .*n_signals"
    ):
        mtd.recover(np.ones((40, 40)), (5, 5), rotations=True, n_signals=2)
