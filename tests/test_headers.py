"""What a binary header declares is honoured, and a file that differs from it is refused."""

import bz2
import gzip
import struct
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import samples_in
from scipy.io import savemat, wavfile

import mtd_gmm as mtd

h5py, mrcfile, soundfile, tifffile = map(
    pytest.importorskip, ["h5py", "mrcfile", "soundfile", "tifffile"]
)

Y = np.random.default_rng(0).integers(-3000, 3000, 5000).astype("i2")
BYTES = np.random.default_rng(0).integers(0, 256, (3, 20, 24)).astype("u1")
IMAGE = BYTES[0]
assert_equal = np.testing.assert_array_equal


def patch(path, offset, content):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(content)] = content
    path.write_bytes(data)


@pytest.mark.parametrize("signed", [False, True])
def test_imod_says_whether_bytes_are_signed(tmp_path, signed):
    mrcfile.write(path := tmp_path / "a.mrc", IMAGE.view("i1"))
    patch(path, 152, struct.pack("<ii", 1146047817, signed))
    assert_equal(samples_in(path, 2), [IMAGE.view("i1") if signed else IMAGE])


@pytest.mark.parametrize("packer", [gzip, bz2])
def test_a_compressed_mrc_stack(tmp_path, packer):
    mrcfile.write(tmp_path / "a.mrcs", BYTES.astype(">f4"), voxel_size=1.5)
    whole, path = (tmp_path / "a.mrcs").read_bytes(), tmp_path / "a.mrcs.z"
    path.write_bytes(packer.compress(whole))
    assert_equal(samples_in(path, 2), BYTES)
    assert mtd.compute_moments(path, ("3 A", "4.5 A")).size == (2, 3)
    path.write_bytes(packer.compress(whole[:-100]))
    with pytest.raises(ValueError, match="truncated"):
        samples_in(path, 2)


@pytest.mark.parametrize(
    ("offset", "numbers", "message"),
    [(8, [2], "more than the 2 sections"), (8, [4], "truncated"), (64, [3, 1, 2], "order")],
)
def test_an_mrc_file_that_differs_from_its_header(tmp_path, offset, numbers, message):
    mrcfile.write(path := tmp_path / "a.mrcs", BYTES.astype("f4"))
    patch(path, offset, np.array(numbers, "<i4").tobytes())
    with pytest.raises(ValueError, match=message):
        samples_in(path, 2)


def test_mrc_axes_and_volumes(tmp_path):
    mrcfile.write(path := tmp_path / "a.mrc", IMAGE.astype("f4"))
    patch(path, 64, struct.pack("<iii", 2, 1, 3))
    assert_equal(samples_in(path, 2), [IMAGE.T])
    mrcfile.write(tmp_path / "a.map", BYTES.astype("f4"))
    with pytest.raises(ValueError, match="volume"):
        samples_in(tmp_path / "a.map", 2)


@pytest.mark.parametrize("compression", [None, "lzw", "zstd", "packbits"])
def test_a_tiff_stack_without_its_preview(tmp_path, compression):
    pytest.importorskip("imagecodecs")
    with tifffile.TiffWriter(path := tmp_path / "a.tif") as tiff:
        tiff.write(IMAGE[::2, ::2], subfiletype=1, metadata=None)
        for image in BYTES:
            tiff.write(image, compression=compression, metadata=None)
    assert_equal(samples_in(path, 2), BYTES)


def test_tiff_missing_values_and_palettes(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", IMAGE, extratags=[(42113, "s", 0, "7", True)])
    assert_equal(samples_in(path, 2), [np.where(IMAGE == 7, np.nan, IMAGE)])
    colours = np.random.default_rng(0).integers(0, 2**16, (3, 256)).astype("u2")
    tifffile.imwrite(path, IMAGE, colormap=colours)
    with pytest.raises(ValueError, match="greyscale"):
        samples_in(path, 2)


def test_threads_keep_their_own_errors_and_the_warning_filters(tmp_path):
    good, bad, sloppy = tmp_path / "good.tif", tmp_path / "bad.tif", tmp_path / "sloppy.mrc"
    with tifffile.TiffWriter(good) as tiff:
        for image in BYTES:
            tiff.write(image, metadata=None, contiguous=False)
    bad.write_bytes(good.read_bytes()[: good.stat().st_size * 2 // 3 - 30])
    mrcfile.write(sloppy, BYTES.astype("f4"))
    patch(sloppy, 208, bytes(8))

    def outcome(path):
        try:
            return len(samples_in(path, 2))
        except ValueError as error:
            return "truncated" in str(error) and path.name in str(error)

    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(outcome, [good, bad, sloppy] * 60)) == [3, True, 3] * 60
    assert warnings.filters == filters


@pytest.mark.parametrize(
    ("size", "message"),
    [(0, "more than"), (4000, "more than"), (20_000, "truncated"), (2**32 - 1, "")],
)
def test_the_length_in_a_wav_header(tmp_path, size, message):
    wavfile.write(path := tmp_path / "a.wav", 8000, Y)
    patch(path, 40, struct.pack("<I", size))
    if message:
        with pytest.raises(ValueError, match=message):
            samples_in(path)
    else:  # the mark of a writer to a pipe
        assert_equal(samples_in(path), [Y])


def test_a_tag_after_the_samples_is_not_data(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 8000, Y)
    path.write_bytes(path.read_bytes() + b"LIST" + struct.pack("<I", 8) + b"INFOabcd")
    assert_equal(samples_in(path), [Y])
    assert mtd.compute_moments(path, "1 ms").size == 8


def test_arrays_saved_one_after_another(tmp_path):
    with (path := tmp_path / "a.npy").open("wb") as file:
        np.save(file, Y)
        np.save(file, Y)
    with pytest.raises(ValueError, match="several arrays"):
        samples_in(path)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"_FillValue": Y[7]}, np.where(Y[7] == Y, np.nan, Y)),
        ({"missing_value": Y[:2]}, np.where(np.isin(Y, Y[:2]), np.nan, Y)),
        ({"_Unsigned": "true"}, Y.view("u2")),
    ],
)
def test_hdf5_attributes(tmp_path, attributes, expected):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.create_dataset("v", data=Y).attrs.update(attributes)
    assert_equal(samples_in(path), [expected])


def test_hdf5_room_that_was_never_written(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", (20_000,), "i2", chunks=(1000,))[:5000] = Y
    with pytest.raises(ValueError, match="never written"):
        samples_in(path)


def test_hdf5_links_and_nwb_sampling(tmp_path):
    with h5py.File(tmp_path / "raw.h5", "w") as file:
        file.create_dataset("probe/data", data=Y).attrs.update(unit="volts", conversion=1e-6)
        file.create_dataset("probe/starting_time", data=0.0).attrs["rate"] = 500.0
    with h5py.File(path := tmp_path / "a.nwb", "w") as file:
        file["probe"] = h5py.ExternalLink("raw.h5", "/probe")
    assert_equal(samples_in(path), [Y])
    moments = mtd.compute_moments(path, 3)
    assert (moments.step, moments.unit) == (0.002, "1e-06 volts")
    (tmp_path / "raw.h5").unlink()
    with pytest.raises(ValueError, match="link to something that is missing"):
        samples_in(path)


def test_matlab_images_and_cells(tmp_path):
    savemat(path := tmp_path / "a.mat", {"image": IMAGE})
    assert_equal(samples_in(path, 2), [IMAGE])
    cell = np.empty(2, object)
    cell[:] = Y, "a label"
    savemat(path, {"trials": cell})
    assert_equal(samples_in(path), [Y])


def test_labchart_s_channels_and_blocks_are_kept_apart(tmp_path):
    starts = np.array([[1, 2001], [1001, 3001]])
    saved = {"data": Y[:4000], "datastart": starts, "dataend": starts + 999, "titles": ["a", "b"]}
    savemat(path := tmp_path / "a.mat", saved)
    assert_equal(samples_in(path, channel="b"), [Y[1000:2000], Y[3000:4000]])


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.abf", b"ABF2"), ("a.bin", b"TDSm"), ("a.dat", b"\x1f\x8b\x08"), ("a.raw", b"\x93NUMPY")],
)
def test_a_header_is_never_offered_or_read_as_samples(tmp_path, name, start):
    (path := tmp_path / name).write_bytes(start.ljust(8, b"\1") + Y.tobytes())
    with pytest.raises(ValueError) as refusal:
        samples_in(path)
    assert "dtype" not in str(refusal.value)
    with pytest.raises(ValueError, match=name):
        samples_in(path, dtype="int16")
