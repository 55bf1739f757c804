"""Objects of other libraries give their values, their step and their unit."""

import pickle

import numpy as np
import pytest
from helpers import quiet, samples_in

import mtd_gmm as mtd

neo, pq, mne, obspy, pd, xr = map(
    pytest.importorskip, ["neo", "quantities", "mne", "obspy", "pandas", "xarray"]
)

Y, OTHER = np.random.default_rng(0).integers(-300, 500, (2, 2000)).astype(float)
DATES = pd.date_range("2024-05-01", periods=2000, freq="10ms")
SECONDS = np.arange(2000) / 100
INFO = mne.create_info(["Fz", "Cz"], 100, "eeg")


def signal(values=Y, **details):
    return neo.AnalogSignal(values, units="mV", sampling_rate=0.1 * pq.kHz, **details)


def block(*sweeps):
    whole = neo.Block()
    for values in sweeps:
        whole.segments.append(segment := neo.Segment())
        segment.analogsignals.extend([signal(-values, name="Im"), signal(values, name="Vm")])
    return whole


def trace(values=Y, **stats):
    return obspy.Trace(values.astype("i4"), {"sampling_rate": 100, "channel": "HHZ"} | stats)


def raw():
    return mne.io.RawArray([OTHER, Y], INFO, first_samp=300, verbose=False)


def labelled():
    coords = {"time": DATES, "lead": ["I", "II"]}
    return xr.DataArray(np.transpose([OTHER, Y]), coords, attrs={"units": "mV"})


CASES = {
    "AnalogSignal": (signal, {}, "mV"),
    "two channels": (lambda: signal(np.transpose([OTHER, Y])), {"channel": 1}, "mV"),
    "irregular": (lambda: neo.IrregularlySampledSignal(SECONDS * pq.s, Y * pq.pA), {}, "pA"),
    "Block": (lambda: block(Y), {"channel": "Vm"}, "mV"),
    "Raw": (raw, {"channel": "Cz"}, "V"),
    "Evoked": (lambda: mne.EvokedArray([OTHER, Y], INFO), {"channel": 1}, "V"),
    "Trace": (trace, {}, None),
    "calibrated": (lambda: trace(2 * Y, calib=0.5), {}, None),
    "Stream": (lambda: obspy.Stream([trace(OTHER, channel="HHE"), trace()]), {"channel": 1}, None),
    "dates": (lambda: pd.Series(Y, DATES), {}, None),
    "zoned": (lambda: pd.Series(Y, DATES.tz_localize("UTC"), "Int64", "I (pA)"), {}, "pA"),
    "numbered": (lambda: pd.Series(Y, DATES, name="sweep (1)"), {}, None),
    "durations": (lambda: pd.Series(Y, DATES - DATES[0]), {}, None),
    "periods": (lambda: pd.Series(Y, DATES.to_period("10ms")), {}, None),
    "date column": (lambda: pd.DataFrame({"when": DATES, "y": Y}), {}, None),
    "time column": (lambda: pd.DataFrame({"Time (ms)": 1e3 * SECONDS, "y [mV]": Y}), {}, "mV"),
    "DataArray": (labelled, {"channel": "II"}, "mV"),
    "lazy": (lambda: labelled().chunk(time=300), {"channel": 1}, "mV"),
    "Dataset": (lambda: labelled().to_dataset("lead"), {"variable": "II"}, None),
    "seconds": (lambda: xr.DataArray(Y, {"t": ("t", SECONDS, {"units": "seconds"})}), {}, None),
}


@pytest.mark.parametrize("name", CASES)
def test_values_step_and_unit(name):
    make, options, unit = CASES[name]
    np.testing.assert_allclose(samples_in(make(), **options), [Y])
    moments = mtd.compute_moments(make(), "40 ms", **options)
    assert (moments.size, moments.step, moments.unit) == (4, 0.01, unit)


def test_sweeps_and_traces_are_records():
    epochs = mne.EpochsArray([[OTHER, Y], [Y, OTHER]], INFO, verbose=False)
    stream = obspy.Stream([trace(), trace(OTHER, starttime=obspy.UTCDateTime(60))])
    for data, channel in [(block(Y, OTHER), "Vm"), (epochs, "Cz"), (stream, "HHZ")]:
        np.testing.assert_allclose(samples_in(data, channel=channel), [Y, OTHER])
    assert mtd.compute_moments(stream.merge(), 4).n_missing == 4000


def test_annotations_of_mne_make_gaps_and_cuts():
    marked = raw().set_annotations(
        mne.Annotations([1, 5, 8], [1, 0, 2], ["bad", "BAD boundary", "cue"])
    )
    before, after = samples_in(marked, channel="Cz")
    assert np.flatnonzero(np.isnan(before)).tolist() == list(range(100, 200))
    np.testing.assert_allclose(after, Y[500:])


def test_a_choice_of_channels_is_never_guessed():
    for data in (raw(), labelled(), block(Y)):
        with pytest.raises(ValueError, match="Several channels"):
            mtd.compute_moments(data, 4)


def test_uneven_times_are_named():
    holed = mtd.compute_moments(pd.Series(Y, DATES).drop(DATES[500:600]), 4)
    assert holed.step == 0.01 and "gaps in the times: 1" in holed.notes[0]
    uneven = mtd.compute_moments(pd.Series(Y, pd.to_timedelta(np.cumsum(abs(OTHER)), "ms")), 4)
    assert uneven.step is None and "uneven" in uneven.notes[0]


def test_an_object_serves_the_likelihood_too():
    y = mtd.simulate([1, 3, -1, 2], 20_000, density=0.2, snr=5, rng=0).measurement
    fit = quiet(signal(y), "40 ms")
    np.testing.assert_array_equal(mtd.locate(fit, signal(y)), mtd.locate(fit, y))


@pytest.mark.parametrize("name", ["a.mseed", "a.sac", "XX.STA..HHZ.D.2024.122"])
@pytest.mark.parametrize("order", "<>")
def test_seismic_files(tmp_path, name, order):
    kind, path = "SAC" if name == "a.sac" else "MSEED", tmp_path / name
    trace().write(str(path), format=kind, byteorder=order)
    np.testing.assert_array_equal(samples_in(path), [Y])
    assert mtd.compute_moments(path, 4).step == pytest.approx(0.01)
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(ValueError, match="truncated"):
        samples_in(path)


def test_a_pickled_stream_is_not_loaded(tmp_path):
    (path := tmp_path / "a.mseed").write_bytes(pickle.dumps(obspy.Stream([trace()]), 2))
    with pytest.raises(ValueError, match="could not be read as miniSEED"):
        samples_in(path)
