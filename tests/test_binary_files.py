import sys

import numpy as np
import pytest
from helpers import assert_moments
from scipy.io import savemat, wavfile

import mtd_gmm as mtd

h5py, mrcfile, soundfile, tifffile = map(
    pytest.importorskip, ["h5py", "mrcfile", "soundfile", "tifffile"]
)

Y = np.random.default_rng(0).integers(0, 256, 5000).astype(np.int16)
TIME = np.arange(5000) / 360


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(f"run/{name}", data=array, compression="gzip")


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
        file["label"] = np.arange(2000, dtype="u2")[::-1, None]
        file["label"].attrs["MATLAB_class"] = np.bytes_("char")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_mrc(path, array, sloppy=False):
    with mrcfile.new(path, overwrite=True) as file:
        file.set_data(array)
    if sloppy:  # no identifier, no machine stamp, and bytes to spare
        data = bytearray(path.read_bytes())
        data[208:216] = bytes(8)
        path.write_bytes(data + bytes(100))


def save_npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


WRITERS = {
    "plain.npy": lambda p: save_npy(p, Y),
    "ROW.NPY": lambda p: save_npy(p, Y[None].astype(">f4")),
    "column.npy": lambda p: save_npy(p, Y[:, None].astype("f2")),
    "timed.npy": lambda p: save_npy(p, np.array([TIME, Y]).T),
    "fields.npy": lambda p: save_npy(p, np.rec.fromarrays([TIME, Y], names="s,v")),
    "plain.npz": lambda p: np.savez(p, y=Y[None], seconds=TIME, rate=360, gains=[3, 1, 2]),
    "packed.npz": lambda p: np.savez_compressed(p, np.column_stack([TIME, Y])),
    "short.wav": lambda p: wavfile.write(p, 8000, Y),
    "BYTE.WAV": lambda p: wavfile.write(p, 8000, Y.astype("u1")),
    "float.wav": lambda p: wavfile.write(p, 8000, Y.astype("f4")),
    "wide.wav": lambda p: soundfile.write(p, Y.astype("i4") << 8, 8000, "PCM_24"),
    "big.wav": lambda p: soundfile.write(p, Y, 8000, endian="BIG"),
    "sound.flac": lambda p: soundfile.write(p, Y, 8000),
    "v5.mat": lambda p: savemat(
        p, {"y": Y, "t": TIME, "fs": 360, "who": "run 7"}, do_compression=True
    ),
    "struct.mat": lambda p: savemat(p, {"run": {"y": Y[:, None], "fs": 360}}),
    "v73.mat": lambda p: save_v73(p, y=Y, t=TIME, fs=360),
    "plain.h5": lambda p: save_hdf5(p, y=Y.astype(">i2"), clock=TIME),
    "line.mrc": lambda p: save_mrc(p, Y[None], sloppy=True),
    "line.tif": lambda p: tifffile.imwrite(p, Y[None]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_moments(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_moments(mtd.compute_moments(tmp_path / name, 6), mtd.compute_moments(Y, 6))


@pytest.mark.parametrize("share", [0, 0.002, 0.6])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_notices_truncation(tmp_path, name, share):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"(?s){name}.*(truncated|empty)"):
        mtd.compute_moments(path, 6)


def test_raw_samples(tmp_path):
    np.column_stack([-Y, Y]).astype(">i2").tofile(path := tmp_path / "y.bin")
    assert_moments(
        mtd.compute_moments(path, 6, dtype=">i2", channels=2, channel=1), mtd.compute_moments(Y, 6)
    )
    for options, message in [
        ({}, "--dtype"),
        ({"dtype": "i2", "channels": 2}, "--channel"),
        ({"dtype": "i2", "channels": 3}, "truncated"),
        ({"dtype": "O"}, "not a type"),
    ]:
        with pytest.raises(ValueError, match=message):
            mtd.compute_moments(path, 6, **options)


def test_several_candidates_are_listed_and_chosen(tmp_path):
    np.savez(path := tmp_path / "two.npz", left=-Y, right=Y, time=TIME)
    with pytest.raises(ValueError, match=r"'left', 'right'\..*--variable"):
        mtd.compute_moments(path, 6)
    assert_moments(
        moments := mtd.compute_moments(path, 6, variable="right"), mtd.compute_moments(Y, 6)
    )
    assert moments.notes == ("variable 'right'",)
    with pytest.raises(ValueError, match="column does not apply"):
        mtd.compute_moments(path, 6, column=0)


def test_a_matrix_with_a_time_column_is_a_candidate(tmp_path):
    savemat(tmp_path / "a.mat", {"data": np.column_stack([Y, TIME]), "other": Y})
    with pytest.raises(ValueError, match="'data', 'other'"):
        mtd.compute_moments(tmp_path / "a.mat", 6)


def test_colour_channels_are_not_pooled(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((2, 30, 30), "f4"), imagej=True, metadata={"axes": "CYX"}
    )
    for data in (tmp_path / "a.tif", np.ones((30, 30, 3))):
        with pytest.raises(ValueError, match="one channel"):
            mtd.compute_moments(data, (3, 3))


def test_a_dataframe():
    table = pytest.importorskip("pandas").DataFrame({"s": TIME, "v": Y, "who": "a"})
    assert_moments(mtd.compute_moments(table, 6), mtd.compute_moments(Y, 6))


def test_stereo_needs_a_channel(tmp_path):
    wavfile.write(path := tmp_path / "stereo.wav", 8000, np.column_stack([-Y, Y]))
    with pytest.raises(ValueError, match="--channel"):
        mtd.compute_moments(path, 6)
    assert_moments(mtd.compute_moments(path, 6, channel=1), mtd.compute_moments(Y, 6))


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()] * 20))
    np.savez(tmp_path / "a.npz", header=np.array([Trap()] * 20))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match=r"Python objects|no array of numbers"):
            mtd.compute_moments(tmp_path / name, 3)
    assert not (tmp_path / "ran").exists()


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    save_hdf5(tmp_path / "y.h5", y=Y)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"pip install .*\[io\]"):
        mtd.compute_moments(tmp_path / "y.h5", 6)
