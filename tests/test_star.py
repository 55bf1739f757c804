"""The CTF's conventions, and RELION's STAR files as people have them."""

import json

import micrographs as mg
import numpy as np
import pytest
from helpers import assert_moments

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
    note = "pixels taken as 4 A, though a header says 2; the STAR file and the header disagree"
    assert ours.step == 4 and ours.notes == (note,)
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
        (NEW.replace("12000.5", "nan"), "Make it a number"),
        (NEW.replace("_rlnPhaseShift", "_rlnImageName"), "lists particles"),
        (OPTICS, "lists no micrographs"),
        ("", "lists no micrographs"),
    ],
)
def test_faults_are_named(star, text, message):
    star.write_text(text)
    with pytest.raises(ValueError, match=f"micrographs_ctf.star: .*({message})"):
        mtd.compute_moments(star, (17, 17))


@pytest.mark.parametrize(
    "name",
    ["data_2024/1.mrc", "data_1.mrc", "_raw/loop_.mrc", "Ann's/#1.mrc", "1e5", "\xe9t\xe9.mrc"],
)
def test_odd_names(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    for rest in ("{0}", "_rlnCtfFigureOfMerit #2\n'{0}' nan # a remark"):
        text = f"data_\nloop_\n_rlnMicrographName #1\n{rest.format(name)}"
        (star := tmp_path / "a.star").write_text(text, "utf-8")
        assert [listed.path for listed, _ in read_star(star)] == [tmp_path / name]


def test_joined_files_keep_their_own_optics(star):
    star.write_text(NEW + NEW.replace("300.0", "100.0"))
    assert [ctf.voltage for _, ctf in read_star(star)] == [300, 200, 100, 200]
    assert "more than once" in " ".join(mtd.compute_moments(star, (17, 17)).notes)


@pytest.mark.parametrize("column", ["_rlnMicrographPixelSize", "_rlnImagePixelSize"])
def test_the_pixel_size_holds_without_a_ctf(star, column):
    star.write_text(
        NEW.replace("_rlnDefocus", "_rlnOther").replace("_rlnMicrographPixelSize", column)
    )
    assert mtd.compute_moments(star, "68 A").size == (17, 17)
    assert mtd.compute_moments(star, (17, 17), step=3).step == 3


def test_a_tiff_has_its_astigmatism_mirrored(star):
    (star.parents[2] / "Movies/001.tif").touch()
    star.write_text(NEW.replace("001.mrc", "001.tif"))
    assert [ctf.angle for _, ctf in read_star(star)] == [-35, -20]


def test_sections_of_a_stack(tmp_path):
    stack = np.random.default_rng(0).normal(size=(3, 8, 9)).astype("f4")
    mrcfile.write(tmp_path / "a.mrcs", stack)
    (star := tmp_path / "a.star").write_text(
        "data_\nloop_\n_rlnMicrographName\n03@a.mrcs\n1@a.mrcs"
    )
    assert_moments(mtd.compute_moments(star, (2, 2)), mtd.compute_moments(stack[[2, 0]], (2, 2)))
    star.write_text("data_\n_rlnMicrographName 0@a.mrcs")
    with pytest.raises(ValueError, match="no section 0"):
        mtd.compute_moments(star, (2, 2))


def test_links(star, tmp_path):
    (tmp_path / "other/Movies").mkdir(parents=True)
    (tmp_path / "other/Movies/001.mrc").touch()
    (link := tmp_path / "other/a.star").symlink_to(star)
    assert read_star(link) == read_star(star)
    (first := tmp_path / "Movies/001.mrc").unlink()
    first.symlink_to("unmounted.mrc")
    with pytest.raises(ValueError, match=r"a link to .*unmounted"):
        read_star(star)


def test_the_command_line_resumes(star, tmp_path, capsys):
    second, saved = tmp_path / "Movies" / NAMES[1], str(tmp_path / "moments.npz")
    whole, command = second.read_bytes(), ["moments", str(star), "--size", "68A", "-o", saved]
    second.write_bytes(whole[:5000])
    assert main(command) == 2
    second.write_bytes(whole)
    assert main(command) == 0 and "resumed: 1 of 2" in capsys.readouterr().out
    assert main(["recover", saved, "--rotations", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["n_ctfs"], result["warning_kinds"], result["step"]) == (
        2,
        ["no_signal", "pixel_size"],
        4,
    )
