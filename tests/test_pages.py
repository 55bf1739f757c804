"""What the manual's pages promise, checked on their stored form."""

import json
import re
from pathlib import Path

import yaml

from nbs._builder import processor, reference

NBS = Path(__file__).parents[1] / "nbs"
PAGES = {
    path.relative_to(NBS).as_posix(): json.loads(path.read_text("utf-8"))["cells"]
    for path in NBS.rglob("*.ipynb")
    if "checkpoint" not in path.name
}
CODE = [
    (name, "".join(cell["source"]), cell["outputs"])
    for name, cells in PAGES.items()
    for cell in cells
    if cell["cell_type"] == "code"
]


def test_the_sidebar_lists_every_page():
    patterns = re.findall(r"[\w/*]+\.ipynb", str(yaml.safe_load((NBS / "_quarto.yml").read_text())))
    listed = {path for pattern in patterns for path in NBS.glob(pattern.lstrip("/"))}
    assert listed == {NBS / name for name in PAGES}


def test_a_title_has_its_own_cell():
    """Nbdev would drop the rest of that cell from the site."""
    titles = {name: "".join(cells[0]["source"]) for name, cells in PAGES.items()}
    assert not [name for name, title in titles.items() if not re.fullmatch("# .+", title)]


def test_no_definition_is_hidden():
    hidden = re.compile(r"#\| export\n(?s:.*)^(def|class) ", re.M)
    assert not [name for name, source, _ in CODE if hidden.match(source)]


def test_outputs_are_stored():
    """If not, run nbdev-test --save on the page."""
    for name, source, outputs in CODE:
        if re.search(r"^print\(", source, re.M):
            assert outputs, name
        if "#| fig-cap" in source:
            assert any("image/png" in output.get("data", {}) for output in outputs), name
        if table := re.search(r'Markdown\(filename="(.*)"\)', source):
            stored = "".join(outputs[0]["data"]["text/markdown"])
            assert stored == ((NBS / name).parent / table[1]).read_text("utf-8"), name


def test_each_internal_page_shows_an_output():
    internal = {name for name in PAGES if name.startswith("internals/")}
    assert internal <= {name for name, _, outputs in CODE if outputs}


def test_tutorials_and_guides_use_only_public_names():
    private = re.compile(r"mtd(_gmm)?\._")
    for_users = [(name, source) for name, source, _ in CODE if re.match("index|tutor|guides", name)]
    assert len(for_users) > 50 and not [name for name, code in for_users if private.search(code)]


def test_references_become_links_outside_code():
    text = processor.with_links("`recover`, `other` and @eq-model.\n```\n`recover`\n```")
    assert text == (
        "[`recover`](/reference/10_api.ipynb#recover), `other` and "
        "[equation 1](/01_model.ipynb#equation-model).\n```\n`recover`\n```"
    )


def test_the_reference_lists_parameters_and_methods():
    assert "**sigma, baseline** [float, optional]{.type}\n:   The" in reference.documented(
        "recover"
    )
    assert "Recovery.plot(ax=None, *, truth=None" in reference.documented("Recovery")
