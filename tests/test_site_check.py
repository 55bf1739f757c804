"""The site's check must be able to fail."""

import pytest

from nbs._builder import check


def test_each_kind_of_fault_is_found(tmp_path):
    if check.browser() is None:
        pytest.skip("needs Chromium")
    page = '<p id="top"><math><mi>x</mi></math></p><a href="#top">up</a>'
    files = {
        "anchor.html": page + '<a href="good.html#end">on</a>',
        "good.html": page,
        "host.html": '<script src="https://example.invalid/a.js"></script>',
        "image.html": page + '<img src="no.png">',
        "mathjax.js": "",
        "script.html": page + "<script>document.write('<mer' + 'ror></merror>')</script>",
        "tex.html": page + "<p>$x^2^3$</p>",
        "untypeset.html": page + '<script src="mathjax.js"></script>',
        "z.css": '@import "https://example.invalid/font.css";',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert [" ".join(fault.split()[:2]) for fault in check.faults(tmp_path)] == [
        "anchor.html: dead",
        "host.html: loads",
        "image.html: dead",
        "script.html: bad",
        "tex.html: markup",
        "untypeset.html: 1",
        "z.css: loads",
    ]


def test_a_search_must_list_user_pages_first():
    user, internal = "gmm.html", "internals/07_gmm/solver.html"
    assert not check.search_faults([user, internal])
    assert all(map(check.search_faults, [[internal, user], [user], []]))
