"""CTFs from CTFFIND4 and cryoSPARC, and what a fit says of its files."""

import os

import mrcfile
import numpy as np
import pytest
from helpers import quiet
from test_volumes import STAR

import mtd_gmm as mtd
from mtd_gmm._cli.outputs import star_cell
from mtd_gmm._cli.parser import main
from mtd_gmm._readers.ctf_files import read_ctfs
from mtd_gmm._readers.reading import Reading
from mtd_gmm._readers.star import STAR_CELL
from mtd_gmm._records.optics import imaged

SUMMARY = """# Output from CTFFind version 4.1.14
# Input file: {} ; Number of micrographs: 1
# Pixel size: 1.400 Angstroms ; acceleration voltage: 200.0 keV ; spherical aberration: 1.40 mm ; \
amplitude contrast: 0.10
1.000000 {} 9000.0 -19.5 0.0 0.08 5.5
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["m_1", "m_12"]):
        y = np.random.default_rng(seed).normal(size=(700, 700)).astype("f4")
        mrcfile.write(f"{name}.mrc", y, voxel_size=5)
        (tmp_path / f"{name}.txt").write_text(SUMMARY.format(f"job/{name}_PS.mrc", 10_000 + seed))
    return tmp_path


def ctfs_for(data, ctf, **reading):
    return [item.ctfs[0] for item in imaged(data, ctf, Reading(**reading))]


def test_summaries_are_matched_by_name_and_take_the_micrographs_pixels(project):
    first, second = ctfs_for(["m_1.mrc", "m_12.mrc"], ["m_12.txt", "m_1.txt"])
    expected = {"voltage": 200, "cs": 1.4, "angle": -19.5, "pixel_size": 5}
    assert first == mtd.CTF(defocus=(10_000, 9000), **expected) and second.defocus[0] == 10_001
    assert ctfs_for(np.zeros((9, 9)), "m_1.txt", step=2)[0].pixel_size == 2
    flags = ["--size=17x17", "-o", "m.npz", "--ctf", "m_1.txt", "m_12.txt"]
    assert main(["moments", "m_1.mrc", "m_12.mrc", *flags]) == 0
    fit = quiet("m.npz", rotations=True)
    assert fit.n_ctfs == 2 and "ctf" not in fit.warning_kinds


def test_ctfs_that_name_other_micrographs_are_paired_in_order_with_a_warning(project):
    names = [(project / f"{name}.mrc").rename(f"other_{name}.mrc") for name in ("m_1", "m_12")]
    assert ctfs_for(names, ["m_12.txt", "m_1.txt"])[0].defocus[0] == 10_001
    assert (
        "ctf" in quiet(names, (17, 17), ctf=["m_12.txt", "m_1.txt"], rotations=True).warning_kinds
    )


def test_ctfs_that_do_not_suit_the_micrographs(project):
    for data, ctf, message in [
        (["m_1.mrc", "m_12.mrc"], "m_1.txt", "No file of CTFs names m_12"),
        (np.zeros((9, 9)), "m_1.txt", "give step"),
        ([np.zeros((9, 9))] * 2, "m_1.txt", "one CTF"),
        ("m_1.mrc", "m_12.mrc", "not CTFFIND4's summary"),
    ]:
        with pytest.raises(ValueError, match=message):
            ctfs_for(data, ctf)


def test_a_table_of_exposures(project):
    values = {"accel_kv": 300, "cs_mm": 2.7, "amp_contrast": 0.07, "df1_A": 2e4, "df2_A": 1.9e4}
    values |= {"df_angle_rad": np.pi / 4, "phase_shift_rad": 0}
    table = np.zeros(2, [("micrograph_blob/path", "S60"), *((f"ctf/{k}", "f4") for k in values)])
    table[:] = ("", *values.values())
    table["micrograph_blob/path"] = [f"J2/{10**18}_{n}_patch_aligned.mrc" for n in ("m_12", "m_1")]
    table["ctf/df1_A"][1] = 2.1e4
    with open("a.cs", "wb") as file:
        np.save(file, table)
    first, second = ctfs_for(["m_1.mrc", "m_12.mrc"], "a.cs")
    assert (first.defocus, second.defocus) == ((21_000, 19_000), (20_000, 19_000))
    assert first.angle == pytest.approx(45) and first.amplitude_contrast == 0.07
    with open("a.cs", "wb") as file:
        np.save(file, np.array([{}]))
    with pytest.raises(ValueError, match="allow_pickle"):
        read_ctfs("a.cs")


@pytest.mark.skipif("MTD_GMM_DATA" not in os.environ, reason="MTD_GMM_DATA is not set")
def test_the_programs_own_files():
    folder = f"{os.environ['MTD_GMM_DATA']}/apoferritin/metadata"
    (entry,) = read_ctfs(f"{folder}/20170629_00049_frameImage_PS.txt")
    assert entry.ctf(1).defocus == pytest.approx((31530.28, 30832.07)) and not entry.pixel_size
    entry = read_ctfs(f"{folder}/cryosparc_J2_particles_exported.cs")[0]
    assert entry.ctf(1).angle == pytest.approx(49.37, abs=0.01) and entry.ctf(1).voltage == 300
    with pytest.raises(ValueError, match="_avrot"):
        read_ctfs(f"{folder}/20170629_00049_frameImage_PS_avrot.txt")


@pytest.mark.parametrize("pixel_size", [5, 2.5])
def test_warnings_name_the_file_and_a_pixel_size_in_doubt(project, pixel_size):
    with mrcfile.open("m_12.mrc", "r+") as file:
        file.data[300:312, 300:312] += 9
    (project / "a.star").write_text(
        STAR.format(pixel_size) + "m_1.mrc 1 1e4 1e4 0\nm_12.mrc 1 1e4 1e4 0"
    )
    fit = quiet("a.star", (17, 17), rotations=True)
    warnings = dict(zip(fit.warning_kinds, fit.warnings))
    assert "of m_12.mrc" in warnings["artefacts"] and ("pixel_size" in warnings) == (
        pixel_size != 5
    )


@pytest.mark.parametrize("name", ["a b.mrc", "#1.mrc", "_a.mrc", "it's.mrc", "'a.mrc", "3@a.mrcs"])
def test_a_name_stays_one_cell_of_a_star_file(name):
    (match,) = STAR_CELL.finditer(star_cell(name))
    assert match[match.lastindex] == name
