"""A slip of the user's loses no file, counts no data twice, and never runs away."""

import json
import os
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import assert_moments, quiet

import mtd_gmm as mtd
from mtd_gmm._cli import main

X = [1, 3, -1, 2]
Y, OTHER = (mtd.simulate(X, 20_000, density=0.2, snr=5, rng=k).measurement for k in (0, 1))


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", Y)

    def run(line, code=0):
        assert main(line.split()) == code
        return "".join(capsys.readouterr())

    return run


def users_figure(name):
    plt.figure(figsize=(1, 1)).savefig(name)


WRITERS = {
    **dict.fromkeys(
        ["a.png", "a.pdf", "a.svg", "a.jpg"], ("recover y.npy --size 4 --plot", users_figure)
    ),
    "a.npy": ("simulate --shape 500 -o", lambda name: np.save(name, OTHER)),
    "a.npz": ("simulate --shape 500 -o", lambda name: np.savez(name, measurement=OTHER)),
    "a.csv": (
        "simulate --shape 50x40 --size 3x3 -o",
        lambda name: np.savetxt(name, OTHER, "%.17g"),
    ),
    "fit.npz": ("recover y.npy --size 4 -o", lambda name: mtd.compute_moments(Y, 4).save(name)),
    "m.npz": ("moments y.npy --size 4 -o", lambda name: quiet(Y, 4).save(name)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_output_replaces_only_one_of_its_kind(run, name):
    line, write_another = WRITERS[name]
    run(f"{line} {name}")
    run(f"{line} {name}")
    os.remove(name)
    write_another(name)
    before = Path(name).read_bytes()
    assert "not overwritten" in run(f"{line} {name}", 2) and Path(name).read_bytes() == before


def test_a_document_that_includes_our_figure_is_kept(run):
    run("recover y.npy --size 4 --plot a.pdf")
    Path("thesis.pdf").write_bytes(b"%PDF-1.5\n" + bytes(3000) + Path("a.pdf").read_bytes())
    assert "not overwritten" in run("recover y.npy --size 4 --plot thesis.pdf", 2)


def test_a_figure_of_an_earlier_release_is_replaced(run):
    plt.figure(figsize=(1, 1)).savefig("a.png", dpi=130)
    run("recover y.npy --size 4 --plot a.png")


@pytest.mark.parametrize("name", ["length.csv", "trials.jsonl"])
def test_reproduce_keeps_a_namesake(run, name):
    Path(name).write_text("mine\n")
    assert "not overwritten" in run("reproduce --quick -o .", 2)


def test_saving_keeps_the_other_kind_and_a_newer_format():
    moments, fit = mtd.compute_moments(Y, 4), quiet(Y, 4)
    moments.save("m.npz")
    fit.save("fit.npz")
    np.savez("new.npz", header=json.dumps({"kind": "Recovery", "version": 99}))
    for saved, name in [(fit, "m.npz"), (moments, "fit.npz"), (fit, "new.npz")]:
        with pytest.raises(ValueError, match="not overwritten"):
            saved.save(name)


def test_damaged_moments_and_broken_links_are_named():
    mtd.compute_moments(Y, 4).save("m.npz")
    os.truncate("m.npz", os.path.getsize("m.npz") // 2)
    with pytest.raises(ValueError, match="damaged"):
        mtd.recover("m.npz")
    Path("link.npy").symlink_to("unmounted/y.npy")
    with pytest.raises(ValueError, match=r"a link to .*unmounted"):
        mtd.recover("link.npy", 4)


@pytest.mark.parametrize("basis", ["samples", "smooth"])
def test_repeated_data_are_named(run, basis):
    shutil.copy("y.npy", "copy.npy")
    np.save("other.npy", OTHER)
    y, other = (mtd.compute_moments(values, 16, basis=basis) for values in (Y, OTHER))
    for data in (["y.npy", "other.npy", "copy.npy"], [Y, Y], [y + other + y], [y, "y.npy"]):
        assert "more than once" in mtd.compute_moments(data, 16, basis=basis).notes[0]
    assert not (y + other).notes and not mtd.compute_moments([Y, OTHER], 16, basis=basis).notes
    line = f"--size 16 --basis {basis} -o m.npz"
    assert "more than once" in run(f"moments y.npy other.npy copy.npy {line}")


def same_dates(values):
    before = os.stat("a.npy") if os.path.exists("a.npy") else None
    np.save("a.npy", values)
    if before:
        os.utime("a.npy", ns=(before.st_atime_ns, before.st_mtime_ns))


def behind(header, text):
    def write(values):
        values.astype("<i2").tofile("a.dat")
        if not os.path.exists(header):
            Path(header).write_text(text)

    return write


def linked(values):
    with (h5py := pytest.importorskip("h5py")).File("part.h5", "w") as file:
        file["y"] = values
    if not os.path.exists("a.h5"):
        with h5py.File("a.h5", "w") as file:
            file["y"] = h5py.ExternalLink("part.h5", "y")


CHANGES = {
    "a.npy": same_dates,
    "a.hea": behind("a.hea", "a 1 250 20000\na.dat 16 1/mV 12 0 0 0 0 II\n"),
    "a.vhdr": behind("a.vhdr", "DataFile=a.dat\nNumberOfChannels=1\nSamplingInterval=10\n"),
    "a.h5": linked,
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_part_is_not_resumed_after_its_samples_change(run, name):
    CHANGES[name](np.rint(10 * Y))
    np.save("last.npy", [np.inf])
    run(line := f"moments {name} last.npy --size 4 -o m.npz", 2)
    CHANGES[name](np.rint(10 * OTHER))
    np.save("last.npy", Y)
    assert "resumed" not in run(line)
    assert_moments(mtd.Moments.load("m.npz"), mtd.compute_moments([np.rint(10 * OTHER), Y], 4))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mtd.recover(Y, 4, n_starts=10**9), "n_starts"),
        (lambda: mtd.recover(Y, 4, n_signals=10**9), "n_signals"),
        (lambda: mtd.recover(Y, 4, threads=10**9), "threads"),
        (lambda: mtd.recover(Y, 10**400), "size"),
        (lambda: mtd.recover(Y, "1e999 ms", step="1 ms"), "size"),
        (lambda: mtd.recover(Y, "1e300 s", step="1e-30 s"), "size"),
        (lambda: mtd.recover(Y, 4, step="1e999 ms"), "step"),
        (lambda: mtd.recover(Y, 4, exclude=[(0, "1e999 s")], step=1), "exclude"),
        (lambda: mtd.recover("y.npy", 4, skip_footer=10**30), "skip_footer"),
        (lambda: mtd.recover(np.eye(99), (5, 5), rotations=True, n_coefficients=10**9), "n_coef"),
        (lambda: mtd.simulate(X, 10**15, density=0.2, snr=1), "shape"),
        (lambda: mtd.simulate(np.eye(3), (10**10, 10**10), density=0.1, snr=1), "shape"),
        (lambda: mtd.simulate(X, 1000, density=1e15, snr=1, spacing="poisson"), "density"),
    ],
)
def test_absurd_counts_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
