"""Small programs written against the released interface, and a description of that interface.

`python tests/programs.py NAME` records both in tests/released/NAME.json. Run it once, on the
release itself; test_released.py then holds every later version to that record.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from helpers import quiet
from scipy.signal import lfilter

import mtd_gmm as mtd
from mtd_gmm._cli import build_parser, main

RELEASED = Path(__file__).parent / "released"
X = np.array([1.0, -0.6, 1.8, 0.9, -1.2, 0.3, 1.5, 1.1])
OTHER = np.array([-1.5, 1.2, 0.4, -1.0, 2.0, 1.4, -0.7, 1.3])
IMAGE = np.sin(np.arange(25.0) ** 2).reshape(5, 5) + 0.5


def arguments(function):
    """Each public argument's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def names():
    """The arguments of each public function, class and method; None for other attributes."""
    found = {}
    for name in mtd.__all__:
        value = getattr(mtd, name)
        if isinstance(value, type) and issubclass(value, Warning):
            found[name] = None
            continue
        found[name] = arguments(value)
        if isinstance(value, type):
            for member in [*dir(value), *(field.name for field in dataclasses.fields(value))]:
                if not member.startswith("_"):
                    method = getattr(value, member, None)
                    found[f"{name}.{member}"] = arguments(method) if callable(method) else None
    return found


def flags():
    """The choices of each flag of each command, and whether it is required."""
    (commands,) = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        f"{command} {flag}": {"choices": list(action.choices or []), "required": action.required}
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def recording(signal=X, shape=200_000, **options):
    return mtd.simulate(signal, shape, **{"density": 0.2, "snr": 4, "rng": 1} | options)


def coloured():
    noise = lfilter([0.35], [1, -0.7], np.random.default_rng(2).normal(size=200_000))
    return recording(snr=np.inf).measurement + noise


def simulated(**options):
    """A simulation, with the first samples standing for the measurement."""
    sim = recording(**options)
    return dataclasses.asdict(sim) | {"measurement": sim.measurement.ravel()[:150]}


def fitted(data, size=8, **options):
    return described(quiet(data, size, **options))


def described(fit):
    """A result's attributes. A warning may be reworded, but not dropped or added."""
    fields = {k: v for k, v in dataclasses.asdict(fit).items() if not k.startswith("_")}
    fields |= {"warnings": len(fit.warnings)}
    fields |= {"covariance": fit.covariance[0], "residuals": fit.residuals[:12]}
    return fields | {"conf_int": fit.conf_int(0.9), "expected_error": fit.expected_error}


def refined(**options):
    y = recording(snr=1, **options).measurement
    fit = quiet(quiet(y, 8, **options), y, function=mtd.refine)
    return described(fit) | {"locate": mtd.locate(fit, y)[:60]}


def rotating(spacing):
    """The estimate's angle is arbitrary, so only what does not depend on it is kept."""
    sim = recording(IMAGE, (900, 900), density=0.1, snr=20, spacing=spacing, rotations=True)
    fit = quiet(sim.measurement, (5, 5), rotations=True, spacing=spacing)
    kept = ("density", "density_se", "sigma", "baseline", "j_test", "rotations", "separation")
    error = mtd.relative_error(fit.signal, sim.signal, align=True)
    return {name: described(fit)[name] for name in kept} | {"error": error}


def added():
    y = recording(shape=2000).measurement
    y[700] = np.nan
    m = mtd.compute_moments(y[:900], 4) + mtd.compute_moments(y[900:] + 1, 4)
    return [m.first, m.second, m.third, m.n_samples, m.n_missing]


def without_lag_zero():
    m = mtd.compute_moments(recording().measurement, 8)
    second = np.append(np.nan, m.second[1:])
    return fitted(mtd.Moments.from_autocorrelations(m.first, second, m.third, m.n_samples))


def long_recording(size=160):
    t = np.arange(size)
    x = np.exp(-8 * t / size) - np.exp(-40 * t / size)
    setting = {"density": 0.5, "snr": 2, "amplitudes": 0.3, "basis": "smooth"}
    return recording(x, 4000 * size, **setting).measurement


def rough_signal(**options):
    """Past 40 samples, where `recover` has a choice of basis."""
    x = np.random.default_rng(3).uniform(-0.5, 1, 44)
    y = recording(x, 400_000, **options).measurement
    fit = quiet(y, 44)
    return described(fit) | {"refined": quiet(fit, y, function=mtd.refine).signal}


def in_micrographs(signal):
    """The pass is in single precision, so only what does not depend on rounding is kept."""
    ctf = mtd.CTF(defocus=12000, pixel_size=6)
    setting = {"density": 0.3, "snr": 20, "rotations": True, "basis": "smooth", "ctf": ctf}
    y = recording(signal, (1024, 1024), **setting).measurement
    fit = quiet(y, signal.shape, rotations=True, ctf=ctf, n_starts=4)
    kept = ("size", "basis", "n_samples", "step", "n_ctfs", "spacing", "noise", "contrast")
    shapes = {name: np.shape(v) for name, v in described(fit).items() if isinstance(v, np.ndarray)}
    del shapes["coefficients" if fit.coefficients is not None else "left_out"]
    return {name: getattr(fit, name) for name in kept} | {"shapes": shapes}


def blobs(ndim):
    grid = np.indices((12,) * ndim).T - 5.5
    return sum(np.exp(-np.sum((grid - c[:ndim]) ** 2, -1) / 3) for c in ([2, 0, 1], [-1, 2, -1]))


def matrices():
    fit = quiet(recording().measurement, 8)
    return [fit.moment_covariance()[0], fit.weight_matrix()[0]]


def command_line():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for line in [
            "simulate --size 6 --shape 1e5 --snr 5 --seed 1 -o y.csv",
            "moments y.csv --size 6 -o m.npz",
            "recover m.npz --baseline 0 --json",
        ]:
            with contextlib.redirect_stdout(io.StringIO()) as output:
                assert main(line.split()) == 0
    return json.loads(output.getvalue())


PROGRAMS = {
    "simulate": lambda: simulated(shape=300),
    "simulate several": lambda: simulated(
        signal=[X, OTHER], shape=300, density=[0.3, 0.2], spacing="poisson"
    ),
    "simulate images": lambda: simulated(
        signal=IMAGE, shape=(30, 40), spacing="arbitrary", rotations=True
    ),
    "moments": added,
    "default": lambda: fitted(recording().measurement + 3),
    "known": lambda: fitted(recording(snr=None, sigma=0.5).measurement, sigma=0.5, baseline=0),
    "equal weights": lambda: fitted(recording().measurement, weights="equal"),
    "window weights": lambda: fitted(recording().measurement, weights="window", baseline=0),
    "given weights": lambda: fitted(recording().measurement, weights=np.diag(np.arange(1.0, 46))),
    "sweeps": lambda: fitted(list(recording().measurement.reshape(-1, 100))),
    "arbitrary": lambda: fitted(recording(spacing="arbitrary").measurement, spacing="arbitrary"),
    "poisson": lambda: fitted(recording(spacing="poisson").measurement, spacing="poisson"),
    "correlated": lambda: fitted(coloured(), noise="correlated"),
    "known noise": lambda: fitted(coloured(), noise=0.35**2 / 0.51 * 0.7 ** np.arange(40)),
    "drift": lambda: fitted(recording().measurement + 0.2 * np.sin(np.arange(200_000) / 500)),
    "several": lambda: fitted(
        recording([X, OTHER], 10**6, density=[0.15, 0.08]).measurement, n_signals=2
    ),
    "rejected": lambda: fitted(recording().measurement, 6, spacing="separated", noise="white"),
    "no lag 0": without_lag_zero,
    "image": lambda: fitted(recording(IMAGE[:3, :4], (600, 600), density=0.1).measurement, (3, 4)),
    "rotating": lambda: rotating("separated"),
    "crowded": lambda: rotating("arbitrary"),
    "refined": refined,
    "refined arbitrary": lambda: refined(spacing="arbitrary"),
    "predicted": lambda: [
        mtd.predict_error(X, 10**6, density=0.2, snr=1, **options)
        for options in ({}, {"known": True, "weights": "equal"}, {"spacing": "arbitrary"})
    ],
    "predicted image": lambda: mtd.predict_error(IMAGE, 10**7, density=0.1, snr=2, rotations=True),
    "command line": command_line,
    "matrices": matrices,
    "widened": lambda: fitted(coloured()),
    "amplitudes": lambda: fitted(recording(amplitudes=0.5).measurement),
    "generous size": lambda: fitted(recording().measurement, 14),
    "size 44": rough_signal,
    "size 44, touching": lambda: rough_signal(spacing="arbitrary", density=0.5),
    "smooth": lambda: fitted(long_recording(), 160, basis="smooth", step="1 ms"),
    "smooth by default": lambda: fitted(long_recording(600), 600),
    "large image": lambda: in_micrographs(blobs(2)),
    "volume": lambda: in_micrographs(blobs(3)),
}


def as_lists(value):
    """`value` as JSON holds it."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


if __name__ == "__main__":
    results = {name: as_lists(program()) for name, program in PROGRAMS.items()}
    parts = {"names": names(), "flags": flags(), "results": results}
    blocks = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in parts.items()
    ]
    with (RELEASED / f"{sys.argv[1]}.json").open("x") as file:
        file.write("{" + ",\n".join(blocks) + "}\n")
