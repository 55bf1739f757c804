"""The site's check must be able to fail."""

import runpy
from importlib.util import find_spec
from pathlib import Path

import pytest

check = runpy.run_path(str(Path(__file__).parents[1] / "nbs" / "_builder" / "check.py"))


def test_bad_maths_and_dead_links_are_found(tmp_path):
    package = find_spec("sphinx-mathjax-offline")
    if package is None or check["browser"]() is None:
        pytest.skip("needs the dev extra and Chromium")
    mathjax = next(Path(package.origin).parent.rglob("tex-chtml.js"))
    page = f'<script src="{mathjax.as_uri()}"></script>'
    page += '<p class="math" id="top">\\(x^2\\)</p><a href="#top">up</a>'
    (tmp_path / "good.html").write_text(page)
    (tmp_path / "bad.html").write_text(
        page.replace("x^2", "x^2^3") + '<a href="good.html#end">on</a><img src="no.png">'
    )
    faults = check["faults"](tmp_path)
    assert [fault.split()[:3] for fault in faults] == [["bad.html:", "bad", "maths:"]] + [
        ["bad.html:", "dead", "link"]
    ] * 2
