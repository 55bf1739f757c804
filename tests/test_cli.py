import json
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_moments

import mtd_gmm as mtd
from mtd_gmm._cli import commands, main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, pulse):
    monkeypatch.chdir(tmp_path)
    for k, name in enumerate("abc"):
        np.save(f"{name}.npy", mtd.simulate(pulse, 100_000, density=0.2, snr=5, rng=k).measurement)

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def test_demo(run):
    assert float(run("demo").out.split("true relative error is ")[1][:5]) < 0.1
    assert Path("mtd_gmm_demo.png").read_bytes().startswith(b"\x89PNG")


def test_from_simulation_to_result(run):
    run("simulate --size 8 --shape 2e5 --snr 5 --rng 1 -o y.npz")
    run("moments y.npz --size 8 -o m.npz")
    result = json.loads(
        run("recover m.npz --json -o fit.npz --plot p.png --plot-residuals r.svg").out
    )
    assert mtd.relative_error(result["signal"], np.load("y.npz")["signal"]) < 0.05
    assert (
        result["signal"]
        == mtd.Recovery.load("fit.npz").signal.tolist()
        == mtd.recover("y.npz", 8).signal.tolist()
    )
    assert result["notes"] == ["variable 'measurement'"] and "<svg" in Path("r.svg").read_text()


def test_refine(run):
    plain, refined = (
        json.loads(run(f"recover a.npy --size 12 --json {flag}").out) for flag in ("", "--refine")
    )
    assert refined["log_likelihood"] < 0 and refined["expected_error"] < plain["expected_error"]
    assert "supported only" in run("recover a.npy --size 12 --refine --spacing poisson", 2).err


def test_events_of_the_fitted_file_and_of_another(run, pulse):
    run("recover a.npy --size 12 --step 1ms --events a.csv -o fit.npz")
    said = run("detect b.npy --fit fit.npz --events b.csv").out
    peak = mtd.Recovery.load("fit.npz").signal.argmax()
    assert "b.csv" in said and f"peaks {peak} samples" in said
    for k, name in enumerate("ab"):
        table = np.genfromtxt(f"{name}.csv", delimiter=",", names=True)
        starts = mtd.simulate(pulse, 100_000, density=0.2, snr=5, rng=k).positions
        assert len(table) == pytest.approx(len(starts), rel=0.02)
        assert np.mean(abs(1000 * table["time"][:, None] - starts).min(axis=1) < 1.5) > 0.99
    Path("mine.csv").write_text("1,2\n")
    run("detect b.npy --fit fit.npz --events mine.csv", 2)
    assert Path("mine.csv").read_text() == "1,2\n"


def test_the_model_is_widened_unless_a_flag_forbids_it(run):
    run("simulate --size 8 --shape 3e5 --snr 5 --rng 1 --amplitudes 0.5 -o y.npy")
    free, held = (
        json.loads(run(f"recover y.npy --size 8 --json {flags}").out)
        for flags in ("--refine", "--amplitudes equal --no-artefacts --gaussian --noise white")
    )
    assert free["amplitude_cv"] == pytest.approx(0.5, abs=0.05) and free["extent"] is not None
    assert held["amplitudes"] == "equal" and {"amplitudes", "rejected"} & set(held["warning_kinds"])


def test_a_doubtful_result(run):
    np.save("noise.npy", np.random.default_rng(0).normal(size=10_000))
    assert "no evidence" in run("recover noise.npy --size 6").out
    output = run("recover noise.npy --size 6 --json --strict", 3)
    assert "no evidence" in output.err and json.loads(output.out)["warnings"]


def test_moments_resume_without_rereading(run, monkeypatch):
    seen = []

    def interrupted(name, *args, **options):
        seen.append(name)
        if seen == ["a.npy", "b.npy", "c.npy"]:
            raise KeyboardInterrupt
        return mtd.compute_moments(name, *args, **options)

    monkeypatch.setattr(commands, "compute_moments", interrupted)
    line = "moments a.npy b.npy c.npy --size 12 -o m.npz"
    assert "resume" in run(line, 130).err and not Path("m.npz").exists()
    np.save("b.npy", np.load("b.npy")[:-5])  # a changed file is read again
    run(line)
    assert seen[3:] == ["b.npy", "c.npy"] and not Path("m.npz.parts").exists()
    assert_moments(mtd.Moments.load("m.npz"), mtd.compute_moments(["a.npy", "b.npy", "c.npy"], 12))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("recover nowhere.npy --size 12", "no file"),
        ("recover a.npy", "Give size"),
        ("recover a.npy --size 12 --sigma -1e-3", "sigma must be"),
        ("recover a.npy --size 12 -o fit.csv", "with .npz"),
        ("recover a.npy --size 12 -o ./a.npy", "overwritten"),
        ("recover a.npy --size 12 --plot link.png", "overwritten"),
        ("recover a.npy --size 12 --plot p.doc", ".png"),
        ("recover a.npy --size 12 -o no/fit.npz", "create the folder"),
        ("moments --size 12 -o a.npy b.npy c.npy", "not overwritten"),
        ("simulate --signal a.npy -o a.npy", "overwritten"),
        ("reproduce everything", "must be one of"),
    ],
)
def test_mistakes_lose_nothing(run, line, message):
    Path("link.png").symlink_to("a.npy")
    before = Path("a.npy").read_bytes()
    assert message in run(line, 2).err and Path("a.npy").read_bytes() == before


def test_reduced_reproduction_and_its_resumption(run):
    run("reproduce --quick -o out")
    tables = {path: path.read_text() for path in Path("out").glob("*.csv")}
    length = np.genfromtxt("out/length.csv", delimiter=",", names=True)
    assert len(tables) == 5 and np.all(abs(np.log(length["optimal"] / length["predicted"])) < 0.5)
    journal = Path("out/trials.jsonl")
    whole = journal.read_text()
    journal.write_text(whole[:-20])  # as if it were killed while writing
    run("reproduce --quick -o out")
    assert journal.read_text().count("\n") == whole.count("\n") + 1
    assert tables == {path: path.read_text() for path in tables}


def test_a_long_waveform(run):
    np.save("x.npy", np.exp(-np.arange(600) / 70) - np.exp(-np.arange(600) / 15))
    np.save("colour.npy", 0.05 * 0.9 ** np.arange(200))
    setting = "--basis smooth --autocovariance colour.npy --amplitudes 0.3 --density 0.5"
    run(f"simulate --signal x.npy --shape 1e6 {setting} --rng 0 -o y.npy")
    run("moments y.npy --size 600 -o m.npz")
    result = json.loads(run("recover m.npz --json --plot p.png --plot-residuals r.png").out)
    assert mtd.relative_error(result["signal"], np.load("x.npy"), align=True) < 0.15
    assert result["basis"] == "smooth" and result["rate"] == pytest.approx(0.5 / 600, rel=0.2)
    assert result["sigma"] == pytest.approx(0.05**0.5, rel=0.05)
