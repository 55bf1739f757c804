"""Writers of small files in the formats that Neo reads, from their published layouts.

Each takes 16-bit samples, sweeps by samples by two channels, at 10 kHz. It returns the records of
the first channel as the format defines them, in physical units.
"""

import struct

import numpy as np


def packed(size, *fields):
    """`size` bytes, zero but for the fields (offset, layout, values)."""
    content = bytearray(size)
    for offset, layout, *values in fields:
        struct.pack_into("<" + layout, content, offset, *values)
    return bytes(content)


def settings(size, **values):
    return (
        "".join(f"{key}={value}\r\n" for key, value in values.items()).encode().ljust(size, b"\0")
    )


def win_channels(**each):
    """The channels of WinEDR and WinWCP; the first is stored second."""
    both = {"YN0": "I", "YN1": "V", "YU0": "pA", "YU1": "mV", "YO0": 1, "YO1": 0}
    return both | {f"{key}{k}": value for key, value in each.items() for k in range(2)}


def winedr(path, stored):
    general = {"NC": 2, "NP": stored.size, "NBH": 2048, "AD": 10, "ADCMAX": 32767, "DT": 1e-4}
    header = settings(2048, **general, **win_channels(YCF=0.01, YAG=2, YZ=5))
    path.write_bytes(header + stored[..., ::-1].tobytes())
    return [(stored[..., 0].ravel() - 5) * (10 / (0.01 * 2 * 32768))]


def winwcp(path, stored):
    stored, ranges = stored[:, :384], [10, 5, 10]  # whole sectors; the range may change
    general = {"VER": 8, "NC": 2, "NR": 3, "NBA": 2, "NBD": 3, "ADCMAX": 32767, "NP": 384}
    content = settings(1024, **general, **win_channels(YG=0.01))
    for sweep, volts in zip(stored, ranges):
        content += packed(1024, (20, "3f", 1e-4, volts, volts)) + sweep[:, ::-1].tobytes()
    path.write_bytes(content)
    return [sweep[:, 0] * (volts / 32767 / 0.01) for sweep, volts in zip(stored, ranges)]


def brainvision(path, stored):
    """Floats, one channel after the other, with a pause before the last sweep."""
    data, marks, length = path.with_suffix(".eeg"), path.with_suffix(".vmrk"), stored.shape[1]
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={data.name}\nMarkerFile={marks.name}\nDataFormat=BINARY\n"
        f"DataOrientation=VECTORIZED\nNumberOfChannels=2\nDataPoints={3 * length}\n"
        f"SamplingInterval=100\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\nCh1=Fz,,0.1,uV\nCh2=Cz,,0.1,uV\n"
    )
    marks.write_text(
        f"[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=New Segment,,{2 * length + 1},1,0\n"
    )
    data.write_bytes(stored.reshape(-1, 2).T.astype("<f4").tobytes())
    return [0.1 * stored[:2, :, 0].ravel(), 0.1 * stored[2, :, 0]]


def neuroexplorer(path, stored):
    """One variable, in a fragment for each sweep."""
    count, length, _ = stored.shape
    header = packed(544, (0, "4si", b"NEX1", 105), (264, "d3i", 1e4, 0, 10_000, 1))
    place, scale = (
        (0, "2i64s2i", 5, 100, b"lead", 752, count),
        (112, "2di", 1e4, 0.5, count * length),
    )
    starts = length * np.arange(count, dtype="<i4")
    fragments = (2 * starts).tobytes() + starts.tobytes()  # their times, and their first samples
    path.write_bytes(header + packed(208, place, scale) + fragments + stored[..., 0].tobytes())
    return list(0.5 * stored[..., 0])


def plexon(path, stored):
    """One channel in a block for each sweep, with a pause before the last."""
    length = stored.shape[1]
    general = (
        (136, "4i", 40_000, 0, 0, 1),
        (160, "3i", 2026, 1, 1),
        (202, "2B3H", 16, 16, 1, 5000, 1),
    )
    content = packed(7504, (0, "4si", b"PLEX", 106), *general)
    content += packed(296, (0, "32s5i", b"FP01", 0, 10_000, 2, 1, 1000))
    for sweep, start in zip(stored, [0, length, 5 * length]):
        content += struct.pack("<hHi4h", 5, 0, 4 * start, 0, 0, 1, length) + sweep[:, 0].tobytes()
    path.write_bytes(content)
    values = stored[..., 0] * (5000 / (32768 * 2 * 1000))
    return [values[:2].ravel(), values[2]]


def blackrock(path, stored):
    general = (286, "2I8HI", 3, 30_000, 2026, 1, 4, 1, 0, 0, 0, 0, 2)
    content = packed(314, (0, "8s2BI", b"NEURALCD", 2, 3, 314 + 2 * 66), general)
    for k in (1, 2):
        limits = (-32764, 32764, -8191, 8191)
        content += packed(66, (0, "2sH16s2B4h16s", b"CC", k, b"chan%d" % k, 1, k, *limits, b"uV"))
    for k, sweep in enumerate(stored):
        content += struct.pack("<BII", 1, 30_000 * k, len(sweep)) + sweep.tobytes()
    path.write_bytes(content)
    return list(0.25 * stored[..., 0])


def micromed(path, stored):
    zones = "ORDER LABCOD NOTE FLAGS TRONCA IMPED_B IMPED_E MONTAGE COMPRESS AVERAGE HISTORY DVIDEO"
    names = [*zones.split(), "EVENT A", "EVENT B", "TRIGGER"]
    places = {"ORDER": 640, "LABCOD": 768}  # the other zones share a stretch of zeros
    fields = [(128, "3b", 1, 1, 126), (138, "I4H", 2048, 2, 4, 10_000, 2), (175, "b", 4)]
    for k, name in enumerate(names):
        fields.append((176 + 16 * k, "8s2I", name.ljust(8).encode(), places.get(name, 1024), 132))
    for k in range(2):
        limits = (0, 65535, 32768, -3200, 3200)
        fields += [(640 + 2 * k, "H", k), (770 + 128 * k, "12s5ih8xH", b"C%d" % k, *limits, 0, 1)]
    path.write_bytes(packed(2048, *fields) + (stored.astype(int) + 32768).astype("<u2").tobytes())
    return [stored[..., 0].ravel() * (6400 / 65536)]


def axograph(path, stored):
    """The digitized format of AxoGraph 4: a time axis, and a column for each sweep."""
    count, length, _ = stored.shape
    content = struct.pack(">4s2hi80p2f", b"AxGr", 2, count + 1, length, b"Time (s)", 1e-4, 1e-4)
    for sweep in stored:
        content += struct.pack(">i80pf", length, b"Current (A)", 0.5)
        content += sweep[:, 0].astype(">i2").tobytes()
    path.write_bytes(content)
    return [0.5 * stored[0, :, 0]]


def intan(path, stored):
    """Version 1.3 of RHD: blocks of 60 times, and 60 samples of each channel."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    content = packed(48, (0, "I2hf", 0xC6912702, 1, 3, 1e4)) + 3 * text("")
    content += (
        struct.pack("<3h", 0, 0, 1) + text("Port A") + text("A") + struct.pack("<3h", 1, 2, 2)
    )
    for k in range(2):
        content += 2 * text(f"A-00{k}") + packed(28, (0, "5h", k, k, 0, 1, k))
    for k, block in enumerate((stored.astype(int) + 32768).astype("<u2").reshape(-1, 60, 2)):
        content += (60 * k + np.arange(60)).astype("<i4").tobytes() + block.T.tobytes()
    path.write_bytes(content)
    return [0.195 * stored[..., 0].ravel()]


WRITERS = {
    "a.rhd": intan,
    "a.edr": winedr,
    "a.wcp": winwcp,
    "a.vhdr": brainvision,
    "a.nex": neuroexplorer,
    "a.plx": plexon,
    "a.ns4": blackrock,
    "a.trc": micromed,
    "a.axgd": axograph,
}
