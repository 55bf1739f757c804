"""What a header declares of scale, order, time and parts is obeyed, or else named."""

import numpy as np
import pytest
from helpers import samples_in

import mtd_gmm as mtd

h5py, tifffile, wfdb = map(pytest.importorskip, ["h5py", "tifffile", "wfdb"])

Y, OTHER = np.random.default_rng(0).integers(-300, 500, (2, 2000))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_hdf5(stored, beside=(), **attributes):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("series/data", data=stored).attrs.update(attributes)
        for name, values in dict(beside).items():
            file["series"][name] = values


@pytest.mark.parametrize(
    ("attributes", "values", "unit"),
    [
        ({"conversion": 0.5, "offset": -7, "unit": "V"}, 0.5 * Y - 7, "V"),
        ({"scale_factor": 0.5, "add_offset": 3.0, "units": "K"}, 0.5 * Y + 3, "K"),
        ({"scale_factor": 0.5}, 0.5 * Y, None),
        ({"scale_factor": 0.5, "units": "K"}, Y, "0.5 K"),
        ({"offset": 512}, Y, None),  # outside NWB it may mean anything
        ({"valid_range": [-100, 400]}, np.where((Y < -100) | (Y > 400), np.nan, Y), None),
        ({"_FillValue": Y[0], "add_offset": 1.0}, np.where(Y[0] == Y, np.nan, Y + 1), None),
    ],
)
def test_hdf5_conversions(attributes, values, unit):
    write_hdf5(Y.astype(">i2"), **attributes)
    np.testing.assert_allclose(samples_in("a.h5"), [values])
    assert mtd.compute_moments("a.h5", 3).unit == unit


def test_nwb_has_a_factor_for_each_channel():
    write_hdf5(np.transpose([OTHER, Y]), {"channel_conversion": [1, 2.5]}, conversion=2, offset=1)
    np.testing.assert_allclose(samples_in("a.h5", channel=1), [5 * Y + 1])


def test_listed_times_give_the_step_and_the_pauses():
    write_hdf5(Y, {"timestamps": 1e4 + np.r_[:700, 900:2200] / 500})
    before, after = samples_in("a.h5")
    np.testing.assert_array_equal(np.append(before, after), Y)
    assert len(before) == 700 and mtd.compute_moments("a.h5", 3).step == pytest.approx(0.002)
    with h5py.File("b.nc", "w") as file:
        file["v"], file["time"] = Y, 4 * np.arange(2000)
        file["time"].attrs["units"] = "milliseconds since 2024-05-01"
        file["time"].make_scale()
        file["v"].dims[0].attach_scale(file["time"])
    assert mtd.compute_moments("b.nc", 3).step == 0.004


def write_virtual(folder, length=4000):
    layout = h5py.VirtualLayout((length,), "i8")
    for k, values in enumerate([Y, OTHER]):
        with h5py.File(folder / f"{k}.h5", "w") as file:
            file["part"] = values
        layout[2000 * k : 2000 * (k + 1)] = h5py.VirtualSource(f"{k}.h5", "part", (2000,))
    with h5py.File(folder / "all.h5", "w") as file:
        file.create_virtual_dataset("whole", layout)
    return folder / "all.h5"


@pytest.mark.parametrize("fault", ["file", "dataset", "short", "unmapped"])
def test_a_virtual_dataset_needs_all_its_parts(tmp_path, fault):
    (folder := tmp_path / "elsewhere").mkdir()
    np.testing.assert_array_equal(samples_in(path := write_virtual(folder)), [np.append(Y, OTHER)])
    with h5py.File(folder / "1.h5", "w") as file:
        file["part" if fault == "short" else "other"] = OTHER[:100]
    if fault == "file":
        (folder / "1.h5").unlink()
    if fault == "unmapped":
        write_virtual(folder, 5000)
    with pytest.raises(ValueError, match="never written" if fault == "unmapped" else r"1\.h5"):
        samples_in(path)


def test_raw_storage_beside_an_hdf5_file_must_be_whole(tmp_path):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("y", data=Y, external=[("y.bin", 0, h5py.h5f.UNLIMITED)])
    np.testing.assert_array_equal(samples_in("a.h5"), [Y])
    (tmp_path / "y.bin").write_bytes(Y[:500].tobytes())
    with pytest.raises(ValueError, match=r"y\.bin, which is missing or truncated"):
        samples_in("a.h5")


def write_wfdb(folder, name, stored, length, form=16, first=0):
    stored.astype({8: "i1", 16: "<i2", 61: ">i2"}[form]).tofile(folder / f"{name}.dat")
    text = f"{name} 1 250 {length}\n{name}.dat {form} 200(10)/mV 12 0 {first} 0 0 II\n"
    (folder / f"{name}.hea").write_text(text)


def test_wfdb_differences_byte_order_and_surplus(tmp_path):
    slow = Y // 10 + np.arange(2000)
    write_wfdb(tmp_path, "a", np.diff(slow, prepend=slow[0]), 2000, 8, slow[0])
    np.testing.assert_allclose(samples_in("a.hea"), [(slow - 10) / 200])
    write_wfdb(tmp_path, "a", Y, 2000, 61)
    np.testing.assert_allclose(samples_in("a.hea"), [(Y - 10) / 200])
    assert mtd.compute_moments("a.hea", 3).notes == ("channel 'II'",)
    write_wfdb(tmp_path, "a", Y, 1200)
    assert "800 more samples" in mtd.compute_moments("a.hea", 3).notes[1]


@pytest.mark.parametrize("lost", ["b.hea", "b.dat"])
def test_wfdb_segments(tmp_path, lost):
    write_wfdb(tmp_path, "a", Y, 2000)
    write_wfdb(tmp_path, "b", OTHER, 2000)
    (tmp_path / "all.hea").write_text("all/2 1 250 4000\na 2000\nb 2000\n")
    np.testing.assert_allclose(samples_in("all.hea"), [(np.append(Y, OTHER) - 10) / 200])
    (tmp_path / lost).unlink()
    with pytest.raises(ValueError, match=f"all.hea: .*{lost}.* missing"):
        samples_in("all.hea")


@pytest.mark.parametrize("kind", ["<i2", ">i2", ">f4", "<u2"])
@pytest.mark.parametrize("by_channel", [False, True])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig"])
def test_brainvision(tmp_path, kind, by_channel, encoding):
    stored = np.array([OTHER, Y], kind) if by_channel else np.transpose([OTHER, Y]).astype(kind)
    (tmp_path / "new.eeg").write_bytes(b"skip" + stored.tobytes())
    names = {"i2": "INT_16", "f4": "IEEE_FLOAT_32", "u2": "UINT_16"}
    (tmp_path / "new.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        "; DataFile=wrong.eeg\nDataFile=before renaming.eeg\nNumberOfChannels=2\n"
        f"DataOrientation={'VECTORIZED' if by_channel else 'MULTIPLEXED'}\nSamplingInterval=2000\n"
        f"[Binary Infos]\nBinaryFormat={names[kind[1:]]}\nDataOffset=4\n"
        f"UseBigEndianOrder={'YES' if kind[0] == '>' else 'NO'}\n"
        "[Channel Infos]\nCh1=Fz,,,\nCh2=C\\1z,,0.5,\xb5V\n[Coordinates]\nCh2=1,0,0\n",
        encoding,
    )
    np.testing.assert_allclose(samples_in("new.vhdr", channel="C,z"), [0.5 * Y.astype(kind)])
    moments = mtd.compute_moments("new.vhdr", 3, channel=1)
    assert (moments.step, moments.unit) == (0.002, "uV") and "missing" in moments.notes[1]


def write_edf(path, declared=20, onsets=None):
    """Twenty records of half a second: an inverted channel, an unused one, and annotations."""
    notes = [f"+{t}\x14\x14".encode().ljust(20, b"\0") for t in onsets or np.arange(20) / 2]
    rows = [y.astype("<i2").tobytes() + bytes(200) + n for y, n in zip(Y.reshape(20, -1), notes)]
    fields = [(8, [0]), (80, ["M\xfcller", "X"]), (8, ["01.02.23", "22.00.00", 1024])]
    fields += [(44, ["EDF+D" if onsets else "EDF+C"]), (8, [declared, "0,5"]), (4, [3])]
    fields += [(16, ["EEG", "spare", "EDF Annotations"]), (80, [""] * 3), (8, ["\xb5V", "", ""])]
    fields += [(8, [510, 0, -1, -490, 0, 1, -1000, 0, -9, 1000, 0, 9]), (80, [""] * 3)]
    fields += [(8, [100, 100, 10]), (32, [""] * 3)]
    header = "".join(str(cell).ljust(width) for width, cells in fields for cell in cells)
    path.write_bytes(header.encode("latin-1") + b"".join(rows))
    return path


@pytest.mark.parametrize("declared", [20, 12, -1])
def test_edf_as_recorders_leave_it(tmp_path, declared):
    path = write_edf(tmp_path / "a.edf", declared)
    np.testing.assert_allclose(samples_in(path), [10 - 0.5 * Y])
    moments = mtd.compute_moments(path, 3)
    assert (moments.step, moments.unit) == (0.005, "\xb5V")
    assert ("more than the 12" in moments.notes[1]) == (declared == 12)
    with pytest.raises(ValueError, match="unused"):
        samples_in(path, channel="spare")


def test_a_pause_in_edf_starts_a_record(tmp_path):
    path = write_edf(tmp_path / "a.edf", onsets=(np.r_[:7, 30:43] / 2).tolist())
    assert list(map(len, samples_in(path))) == [700, 1300]


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("TIME (S)", 1),
        ("Time [Milliseconds]", 1e3),
        ("t/ms", 1e3),
        ("time in sec", 1),
        ("TIME_US", 1e6),
    ],
)
def test_spellings_of_a_time_column(name, scale):
    table = np.column_stack([scale * 0.002 * np.arange(2000), Y])
    np.savetxt("a.csv", table, "%.10g", ",", header=f"{name},CH1", comments="")
    assert mtd.compute_moments("a.csv", 3).step == 0.002


@pytest.mark.parametrize("day", ["2024-05-01T", "2024-05-01 ", ""])
def test_dates_and_times_of_day_give_the_step(tmp_path, day):
    rows = [f"{day}09:30:{0.02 * k:06.3f},{value}" for k, value in enumerate(Y)]
    (tmp_path / "a.csv").write_text("\n".join(["when,y", *rows]))
    assert mtd.compute_moments("a.csv", 3).step == 0.02


@pytest.mark.parametrize(
    ("details", "step"),
    [
        ({"imagej": True, "resolution": (2500, 2500), "metadata": {"unit": "microns"}}, 4),
        ({"imagej": True, "resolution": (0.25, 0.25), "metadata": {"unit": "\\u00C5"}}, 4),
        ({"resolution": (2.5e7, 2.5e7), "resolutionunit": "CENTIMETER"}, 4),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.4, "PhysicalSizeXUnit": "nm"}}, 4),
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, None),
    ],
)
def test_pixel_sizes_in_tiff(details, step):
    tifffile.imwrite("a.tif", Y.reshape(40, 50).astype("f4"), **details)
    assert mtd.compute_moments("a.tif", (2, 2)).step == pytest.approx(step)


@pytest.mark.parametrize("count", [1, 2])
def test_signed_pixels_from_imagej(count):
    images = Y.reshape(count, -1, 50)
    calibration = {"cf": 0, "c0": -32768.0, "c1": 1.0, "axes": "ZYX"}
    tifffile.imwrite("a.tif", (images + 32768).astype("u2"), imagej=True, metadata=calibration)
    np.testing.assert_array_equal(samples_in("a.tif", 2), images)


def test_a_table_of_cryosparc_s_is_named():
    with open("a.cs", "wb") as file:
        np.save(file, np.zeros(2000, [("uid", "u8"), ("blob/idx", "u4")]))
    with pytest.raises(ValueError, match="cryoSPARC"):
        samples_in("a.cs")


def test_extracted_particles_are_named():
    stack = np.random.default_rng(0).normal(size=(30, 24, 24))
    assert "extracted particles" in mtd.compute_moments(stack, (9, 9)).notes[0]
    assert not mtd.compute_moments(stack, (3, 3)).notes
