"""The CTF's conventions, and RELION's STAR files as people have them."""

import json

import micrographs as mg
import numpy as np
import pytest

import mtd_gmm as mtd
from mtd_gmm._cli import main
from mtd_gmm._moments.container import blocks_of
from mtd_gmm._readers.star import read_star

mrcfile = pytest.importorskip("mrcfile")

OPTICS = """
# version 30001

data_optics

loop_
_rlnOpticsGroupName #1
_rlnOpticsGroup #2
_rlnMicrographOriginalPixelSize #3
_rlnVoltage #4
_rlnSphericalAberration #5
_rlnAmplitudeContrast #6
_rlnMicrographPixelSize #7
first  1  2.0  300.0  2.7  0.1  4.0
second 2  2.0  200.0  1.4  0.07 4.0
"""
NEW = f"""{OPTICS}

# version 30001

data_micrographs

loop_
_rlnMicrographName #1
_rlnOpticsGroup #2
_rlnDefocusU #3
_rlnDefocusV #4
_rlnDefocusAngle #5
_rlnPhaseShift #6
Movies/001.mrc 1 12000.5 11800.0 35.0 0.0
"Movies/second one.mrc" 2 18000.0 18400.0 -20.0 45.0

"""
OLD = """data_
loop_
_rlnMicrographName
_rlnDefocusU
_rlnDefocusV
_rlnDefocusAngle
_rlnPhaseShift
_rlnVoltage
_rlnSphericalAberration
_rlnAmplitudeContrast
_rlnMagnification
_rlnDetectorPixelSize
Movies/001.mrc 12000.5 11800 35 0 300 2.7 0.1 35000 14
'Movies/second one.mrc' 18000 18400 -20 45 200 1.4 0.07 35000 14"""
OTHER_SCOPE = {"voltage": 200, "cs": 1.4, "amplitude_contrast": 0.07}
CTFS = [
    mtd.CTF(defocus=(12000.5, 11800), angle=35, pixel_size=4),
    mtd.CTF(defocus=(18000, 18400), angle=-20, phase_shift=45, pixel_size=4, **OTHER_SCOPE),
]
NAMES = "001.mrc", "second one.mrc"


@pytest.fixture
def star(tmp_path):
    for folder in ("Movies", "CtfFind/job003"):
        (tmp_path / folder).mkdir(parents=True)
    for k, name in enumerate(NAMES):
        y = mg.micrograph(mg.random_blobs(17, 0), 17, 600, k, energy=1e-9)
        mrcfile.write(tmp_path / "Movies" / name, y, voxel_size=(1, 2)[k])
    (path := tmp_path / "CtfFind/job003/micrographs_ctf.star").write_text(NEW)
    return path


def test_the_ctf_is_minus_aspires():
    """Its CTFFilter gave these in version 0.14.3; it rounds the wavelength's constants."""
    ctf = mtd.CTF(defocus=(12000, 13500), angle=35, pixel_size=2, **OTHER_SCOPE)
    values = ctf(np.array([0.1, -0.3, 0.45, 0.02]) / 2, np.array([0.2, 0.15, -0.05, 0]) / 2)
    np.testing.assert_allclose(-values, [0.38715, 0.63047, 0.00998, -0.16769], atol=2e-3)


def test_a_phase_plate_and_an_envelope():
    plate = mtd.CTF(
        defocus=0, cs=0, amplitude_contrast=0, phase_shift=90, b_factor=400, pixel_size=1
    )
    np.testing.assert_allclose(plate([0, 0.1]), [1, np.exp(-1)])


@pytest.mark.parametrize(
    "wrong",
    [
        {"defocus": 1.5},
        {"defocus": [1e4] * 3},
        {"voltage": 3e5},
        {"amplitude_contrast": 10},
        {"pixel_size": 0},
    ],
)
def test_other_units_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        mtd.CTF(**{"defocus": 1e4, "pixel_size": 1} | wrong)


@pytest.mark.parametrize("text", [NEW, OLD], ids=["3.1", "3.0"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", " \r\n", "\n\n", "\n# a remark\n"])
def test_files_as_they_are_saved(star, text, encoding, newline):
    star.write_bytes(text.replace("\n", newline).encode(encoding))
    assert [(listed.path, ctf) for listed, ctf in read_star(star)] == [
        (star.parents[2] / "Movies" / n, c) for n, c in zip(NAMES, CTFS)
    ]


def test_a_star_file_stands_for_its_micrographs(star):
    paths = [star.parents[2] / "Movies" / name for name in NAMES]
    ours, theirs = mtd.compute_moments(star, "68 A"), mtd.compute_moments(paths, (17, 17), ctf=CTFS)
    np.testing.assert_array_equal(blocks_of(ours).total().sums, blocks_of(theirs).total().sums)
    assert ours.step == 4 and ours.notes == ("pixels taken as 4 A, though a header says 2",)
    with pytest.raises(ValueError, match="leave ctf out"):
        mtd.compute_moments(star, "68 A", ctf=CTFS)
    with pytest.raises(ValueError, match="give it to compute_moments"):
        mtd.recover(ours, rotations=True, ctf=CTFS[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NEW[:-14], "truncated|not a whole"),
        (NEW.replace("Movies/001", "Movies/002"), "002.mrc, which is not there"),
        (NEW.replace("_rlnVoltage", "_rlnOther"), "lacks rlnVoltage"),
        (NEW.replace('mrc" 2', 'mrc" 3'), "optics group"),
        (NEW.replace("12000.5", "12000,5"), "Make it a number"),
        (NEW.replace("_rlnPhaseShift", "_rlnImageName"), "lists particles"),
        (OPTICS, "lists no micrographs"),
        ("", "lists no micrographs"),
    ],
)
def test_faults_are_named(star, text, message):
    star.write_text(text)
    with pytest.raises(ValueError, match=f"micrographs_ctf.star: .*({message})"):
        mtd.compute_moments(star, (17, 17))


def test_the_command_line_resumes(star, tmp_path, capsys):
    second, saved = tmp_path / "Movies" / NAMES[1], str(tmp_path / "moments.npz")
    whole, command = second.read_bytes(), ["moments", str(star), "--size", "68A", "-o", saved]
    second.write_bytes(whole[:5000])
    assert main(command) == 2
    second.write_bytes(whole)
    assert main(command) == 0 and "resumed: 1 of 2" in capsys.readouterr().out
    assert main(["recover", saved, "--rotations", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["n_ctfs"], result["warning_kinds"], result["step"]) == (2, ["no_signal"], 4)
