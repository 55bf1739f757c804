"""The formats of amplifiers: physical values, sweeps kept apart, the step and the unit."""

import struct

import numpy as np
import pytest
from helpers import assert_moments, definition, samples_in
from neo_files import WRITERS

import mtd_gmm as mtd

neo, pyedflib, wfdb = map(pytest.importorskip, ["neo", "pyedflib", "wfdb"])

STORED = np.random.default_rng(0).integers(-3000, 3000, (3, 400, 2)).astype("<i2")
STEP, GAIN = 1e-4, 10 / 32768 / 0.01  # the converter's volts a step, over the volts a unit


def write_abf(path, stored, sweep_table=True):
    """Version 1 of Axon's format: sweeps by samples by channels, after a header of 12 blocks."""
    header, (sweeps, _, channels) = bytearray(12 * 512), stored.shape
    data = stored.tobytes().ljust(-(-stored.nbytes // 512) * 512, b"\0")
    for offset, layout, *values in [
        (0, "4sfhi", b"ABF ", 1.83, 5, stored.size),  # signature, version, episodic, samples
        (16, "ii", sweeps, 20260101),  # and the date
        (40, "i", 12),  # the block where the samples start
        (92, "ii", 12 + len(data) // 512, sweeps * sweep_table),
        (120, "hf", channels, 1e6 * STEP / channels),
        (138, "i", stored[0].size),
        (244, "f4xi", 10, 32768),  # the converter's range and resolution
        (378, "16h", *range(16)),
        (410, "16h", *range(channels), *[-1] * (16 - channels)),
        (442, "20s", b"current   voltage   "),
        (602, "16s", b"pA      mV      "),
        (730, "16f", *[1] * 16),  # programmable gains
        (922, "16f", *[0.01] * 16),  # the instrument's volts a unit
        (1050, "16f", *[1] * 16),  # signal gains
    ]:
        struct.pack_into("<" + layout, header, offset, *values)
    table = np.array([(2 * k * stored[0].size, stored[0].size) for k in range(sweeps)], "<i4")
    path.write_bytes(header + data + table.tobytes() * sweep_table)
    return path


@pytest.mark.parametrize("sweep_table", [True, False])
def test_abf_sweeps_are_independent_records(tmp_path, sweep_table):
    path = write_abf(tmp_path / "a.abf", STORED, sweep_table)
    with pytest.raises(ValueError, match=r"'current', 'voltage'.*--channel"):
        mtd.compute_moments(path, 4)
    for channel in (1, "voltage"):
        moments = mtd.compute_moments(path, "0.4 ms", channel=channel)
        assert_moments(moments, definition(GAIN * STORED[..., 1], 4), 1e-6)
        assert (moments.step, moments.unit) == (STEP, "mV")
        assert moments.notes == ("channel 'voltage', 3 sweeps",)


def test_a_stretch_is_left_out_of_each_sweep(tmp_path):
    path = write_abf(tmp_path / "a.abf", STORED[..., :1])
    moments = mtd.compute_moments(path, 4, exclude=[("10 ms", "15 ms")])
    kept = [part for sweep in GAIN * STORED[..., 0] for part in (sweep[:100], sweep[150:])]
    assert_moments(moments, definition(kept, 4), 1e-6)


def test_a_reader_of_neo_s_stands_for_its_file(tmp_path):
    path = write_abf(tmp_path / "a.abf", STORED[..., :1])
    np.testing.assert_array_equal(samples_in(neo.rawio.AxonRawIO(str(path))), samples_in(path))


def write_spike2(path, blocks, starts):
    """One waveform at 10 kHz, as a chain of blocks that start at these microseconds."""
    content, size = bytearray(1024), 20 + blocks[0].nbytes
    struct.pack_into("<h10s8xhh6xh12xd", content, 0, 6, b"(C) CED 87", 1, 1, 1, 1e-6)
    struct.pack_into("<i4xh", content, 518, 1024, len(blocks))  # the first block, and how many
    struct.pack_into("<i2x10pfBxff6p", content, 614, 100, b"lead", 1e4, 1, 2, 0, b"mV")
    for block, start in zip(blocks, starts):
        links, times = (-1, len(content) + size), (start, start + 100 * (len(block) - 1))
        content += struct.pack("<4i2h", *links, *times, 1, len(block)) + block.tobytes()
    path.write_bytes(content)
    return path


def test_a_pause_in_a_spike2_file_starts_a_record(tmp_path):
    path = write_spike2(tmp_path / "a.smr", STORED[..., 0], [0, 40_000, 500_000])
    values = STORED[..., 0] * (2 / 6553.6)  # the scale is in units for each volt, of 5 at most
    before, after = samples_in(path)
    np.testing.assert_allclose(before, values[:2].ravel(), rtol=1e-6)
    np.testing.assert_allclose(after, values[2], rtol=1e-6)
    moments = mtd.compute_moments(path, 3)
    assert (moments.step, moments.unit) == (STEP, "mV")


def write_edf(path):
    headers = pyedflib.highlevel.make_signal_headers(["EEG", "EOG"], sample_frequency=200)
    signals = [np.ascontiguousarray(line, dtype="i4") for line in STORED[0].T]
    pyedflib.highlevel.write_edf(str(path), signals, headers, digital=True)
    return path


def test_edf_has_the_values_that_pyedflib_gives(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    expected = pyedflib.highlevel.read_edf(str(path))[0][1]
    np.testing.assert_allclose(samples_in(path, channel="EOG"), [expected], atol=1e-9)
    moments = mtd.compute_moments(path, 3, channel=0)
    assert (moments.step, moments.unit) == (0.005, "uV")


def write_wfdb(folder, fmt):
    stored = STORED[0].astype(int) // 2
    stored[50, 0] = {"16": -(2**15), "212": -(2**11)}[fmt]  # the mark of an invalid sample
    scale = {"fmt": [fmt] * 2, "adc_gain": [200] * 2, "baseline": [24] * 2}
    wfdb.wrsamp("rec", 250, ["mV"] * 2, ["I", "II"], d_signal=stored, write_dir=folder, **scale)
    return np.where(np.arange(400) == 50, np.nan, (stored[:, 0] - 24) / 200)


@pytest.mark.parametrize("name", ["rec.hea", "rec.dat"])
@pytest.mark.parametrize("fmt", ["16", "212"])
def test_wfdb_by_either_of_its_files(tmp_path, fmt, name):
    expected = write_wfdb(tmp_path, fmt)
    np.testing.assert_allclose(samples_in(tmp_path / name, channel="I"), [expected])


def test_packed_wfdb_is_not_raw_samples(tmp_path):
    write_wfdb(tmp_path, "212")
    with pytest.raises(ValueError, match="dtype does not apply"):
        samples_in(tmp_path / "rec.dat", dtype="int16")


@pytest.mark.parametrize("name", ["a.abf", "a.edf", "a.smr", "rec.dat"])
def test_a_short_file_is_refused(tmp_path, name):
    write_abf(tmp_path / "a.abf", STORED, sweep_table=False)
    write_edf(tmp_path / "a.edf")
    write_spike2(tmp_path / "a.smr", STORED[..., 0], [0, 40_000, 80_000])
    write_wfdb(tmp_path, "16")
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-700])
    with pytest.raises(ValueError, match=f"(?s){name}.*truncated"):
        samples_in(tmp_path / name, channel=0)


@pytest.mark.parametrize("name", WRITERS)
def test_other_amplifiers_give_physical_values_and_keep_pauses(tmp_path, name):
    expected = WRITERS[name](tmp_path / name, STORED)
    for found, record in zip(samples_in(tmp_path / name, channel=0), expected, strict=True):
        np.testing.assert_allclose(found, record, rtol=1e-6)
    assert mtd.compute_moments(tmp_path / name, 3, channel=0).step == STEP


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"a.trc"}))  # which declares no length
def test_other_amplifiers_short_files_are_refused(tmp_path, name):
    WRITERS[name](tmp_path / name, STORED)
    samples = tmp_path / name.replace("vhdr", "eeg")
    samples.write_bytes(samples.read_bytes()[:-200])
    with pytest.raises(ValueError, match=f"(?s){name}.*truncated"):
        samples_in(tmp_path / name, channel=0)


@pytest.mark.parametrize("name", ["a.edr", "a.wcp", "a.vhdr"])
def test_samples_beyond_the_declared_length_are_not_dropped(tmp_path, name):
    WRITERS[name](tmp_path / name, STORED)
    samples = tmp_path / name.replace("vhdr", "eeg")
    samples.write_bytes(samples.read_bytes() + STORED.tobytes())
    with pytest.raises(ValueError, match="more than its header declares"):
        samples_in(tmp_path / name, channel=0)
