"""Several channels are read alike from every source that has them."""

import json

import numpy as np
import pytest
import test_objects as objects
import test_physiology_files as physiology
from helpers import samples_in
from neo_files import WRITERS
from scipy import io
from scipy.io import wavfile

import mtd_gmm as mtd
from mtd_gmm._cli import main
from mtd_gmm._moments.container import blocks_of

h5py, da, pd = map(pytest.importorskip, ["h5py", "dask.array", "pandas"])

TABLE = np.random.default_rng(0).integers(-3000, 3000, (3000, 3)).astype("<i2")
FRAME = pd.DataFrame({"time (s)": np.arange(3000) / 100} | dict(zip("abc", TABLE.T)))


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file["y"] = TABLE.T


FILES = {
    "columns.npy": lambda path: np.save(path, TABLE),
    "rows.npy": lambda path: np.save(path, TABLE.T),
    "apart.npz": lambda path: np.savez(path, **dict(zip("abc", TABLE.T))),
    "y.mat": lambda path: io.savemat(path, {"y": TABLE, "rate": 100}),
    "y.h5": save_hdf5,
    "y.csv": lambda path: FRAME.to_csv(path, index=False),
    "commas.csv": lambda path: FRAME.astype(float).to_csv(path, index=False, sep=";", decimal=","),
    "rows.txt": lambda path: np.savetxt(path, TABLE.T),
}


@pytest.mark.parametrize("name", FILES)
def test_all_the_channels_of_a_file(tmp_path, name):
    FILES[name](path := tmp_path / name)
    np.testing.assert_array_equal(samples_in(path, channel="all"), [TABLE])


def test_a_list_gives_its_channels_in_its_order(tmp_path):
    FRAME.to_csv(text := tmp_path / "y.csv", index=False)
    TABLE.tofile(raw := tmp_path / "y.bin")
    wavfile.write(sound := tmp_path / "y.wav", 8000, TABLE)
    found = [
        samples_in(TABLE, channel=[2, 0]),
        samples_in(iter(np.array_split(TABLE, [1000, 2998])), channel=np.array([2, 0])),
        samples_in(text, channel=["c", "a"]),
        samples_in(FRAME, channel=["c", "a"]),
        samples_in(raw, channel=[2, 0], dtype="int16", channels=3),
    ]
    np.testing.assert_array_equal(found, [[TABLE[:, [2, 0]]]] * len(found))
    each = [samples_in(sound, channel=c)[0] for c in (2, 0)]
    np.testing.assert_array_equal(samples_in(sound, channel=[2, 0])[0].T, each)


def assert_joint_is_each(data):
    joint = samples_in(data, channel="all")
    each = [samples_in(data, channel=c) for c in range(joint[0].shape[1])]
    for sweep, *columns in zip(joint, *each, strict=True):
        np.testing.assert_array_equal(sweep.T, columns)


@pytest.mark.parametrize(
    "name", ["two channels", "Block", "Raw", "Evoked", "Stream", "DataArray", "lazy"]
)
def test_objects_of_other_libraries(name):
    assert_joint_is_each(objects.CASES[name][0]())
    assert np.shape(samples_in(objects.CASES[name][0](), channel="all")) == (1, 2000, 2)


@pytest.mark.parametrize("name", ["a.abf", *WRITERS])
def test_amplifiers(tmp_path, name):
    (WRITERS | {"a.abf": physiology.write_abf})[name](tmp_path / name, physiology.STORED)
    assert_joint_is_each(tmp_path / name)


def test_traces_that_start_apart_are_lined_up():
    late = objects.trace(objects.OTHER[50:], channel="HHE", starttime=0.5)
    (found,) = samples_in(objects.obspy.Stream([late, objects.trace()]), channel="all")
    np.testing.assert_array_equal(found.T, [objects.OTHER[50:], objects.Y[50:]])


def test_channels_that_do_not_belong_together_are_refused():
    slow = objects.trace(channel="BHZ", sampling_rate=20)
    cases = [
        ("different sampling rates", objects.obspy.Stream([slow, objects.trace()]), "all"),
        ("no channel 3", TABLE, [0, 3]),
        ("number of channels", [TABLE, TABLE[:, :2]], "all"),
        ("at least one|empty", TABLE, []),
    ]
    for message, data, channel in cases:
        with pytest.raises(ValueError, match=message):
            mtd.compute_moments(data, 16, channel=channel)


def assert_same_sums(one, other):
    a, b = (blocks_of(moments).total() for moments in (one, other))
    assert (one.n_samples, one.n_missing, a.n_segments) == (
        other.n_samples,
        other.n_missing,
        b.n_segments,
    )
    np.testing.assert_allclose(a.power, b.power, rtol=1e-6)
    triples = [each.triples_in_units(np.ones(3)) for each in (a, b)]
    np.testing.assert_allclose(*triples, atol=1e-5 * abs(triples[0]).max())


def test_dask_and_saved_moments_have_the_same_sums(tmp_path):
    y = np.random.default_rng(0).gamma(2, size=(3, 100_000))
    y[1, 500] = np.nan
    moments = mtd.compute_moments(y, 16, channel="all")
    for lazy in (da.from_array(y, chunks=(2, 7001)), da.from_array(y.T, chunks=(30_000, 1))):
        assert_same_sums(mtd.compute_moments(lazy, 16, channel="all"), moments)
    moments.save(path := tmp_path / "m.npz")
    assert_same_sums(
        mtd.Moments.load(path) + moments, mtd.compute_moments([y, y], 16, channel="all")
    )
    with pytest.raises(ValueError, match="one channel and of several"):
        moments + mtd.compute_moments(y[0], 16, basis="smooth")


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", np.outer([6, -4, 0], np.hanning(24) ** 4))
    lines = [
        "simulate --signal x.npy --channel all --sigma 1 --shape 3e4 --rng 0 -o y.csv",
        "moments y.csv --size 24 --channel 1,0 -o m.npz",
        "recover m.npz -o fit.npz --plot p.png --plot-residuals r.png",
        "detect y.csv --fit fit.npz --events e.csv",
        "recover y.csv --size 24 --channel all --refine --json",
    ]
    assert [main(line.split()) for line in lines] == [0] * len(lines)
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert np.shape(result["signal"]) == (3, 24) and result["log_likelihood"] < 0
    np.testing.assert_allclose(
        mtd.Recovery.load("fit.npz").signal.sum(axis=1), [-25, 38], rtol=0.25
    )
    assert abs(len(pd.read_csv("e.csv")) - 250) < 25


def test_numbers_in_a_list_do_not_count_a_column_of_times(tmp_path):
    timed = FRAME.assign(time=np.arange(len(FRAME)) / 1000)[["time", *FRAME.columns]]
    timed.to_csv(tmp_path / "timed.csv", index=False)
    for data in (timed, tmp_path / "timed.csv"):
        np.testing.assert_array_equal(samples_in(data, channel=[0, 2]), [TABLE[:, [0, 2]]])


def test_all_leaves_out_triggers_and_bad_channels():
    mne = pytest.importorskip("mne")
    info = mne.create_info(["a", "trigger", "c"], 1000, ["eeg", "stim", "eeg"])
    info["bads"] = ["a"]
    raw = mne.io.RawArray(TABLE.T.astype(float), info, verbose=False)
    np.testing.assert_array_equal(samples_in(raw, channel="all"), [TABLE[:, [2]]])
    np.testing.assert_array_equal(samples_in(raw, channel=["a", "trigger"]), [TABLE[:, :2]])
