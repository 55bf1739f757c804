"""What the site needs beyond nbdev's own processors; pyproject.toml names it in `doc_procs`.

It numbers the equations across pages, links public names to the API reference, writes that
reference, and applies settings.ini.
"""

import configparser
import functools
import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

from fastcore.nbio import mk_cell

from nbs._builder.reference import documented, overview, public_names

NBS = Path(__file__).resolve().parents[1]
STAGED = NBS.parent / "_proc"  # where nbdev puts the pages for Quarto
HOME, API = NBS / "index.ipynb", "/reference/10_api.ipynb"
LABELLED = re.compile(r"^(\$\$\n(?:(?!\$\$).*\n)+\$\$) \{#eq-([\w-]+)\}$", re.M)
SHOW_DOC = re.compile(r"^show_doc\(mtd\.(\w+)\)", re.M)
CAPTION = re.compile(r'^#\| fig-cap: "(.*)"$', re.M)
OVERVIEW = "<!-- overview -->"


@functools.cache
def settings() -> configparser.ConfigParser:
    """The contents of settings.ini."""
    parser = configparser.ConfigParser(interpolation=None)
    parser.optionxform = str  # type: ignore[method-assign, assignment]
    parser.read(NBS.parent / "settings.ini", "utf-8")
    return parser


def mathjax() -> Path | None:
    """MathJax's script, if it is installed beside Quarto. Browsers draw MathML less well alone."""
    path = Path(shutil.which("quarto") or "").parent.parent / settings()["site"]["mathjax"]
    return path if path.is_file() else None


def stage_settings() -> None:
    """Give Quarto the site's settings and MathJax."""
    site = settings()["site"]
    website = {"title": site["title"], "page-footer": site["footer"]}
    (STAGED / "settings.yml").write_text(json.dumps({"website": website}))
    if script := mathjax():
        shutil.copy(script, STAGED / "mathjax.js")


@functools.cache
def equations() -> dict[str, tuple[int, str]]:
    """The number and the page of each labelled equation, with the main line's first."""
    found: dict[str, tuple[int, str]] = {}
    for path in sorted(NBS.rglob("[!.]*.ipynb"), key=lambda p: (len(p.parts), p)):
        if ".ipynb_checkpoints" in path.parts:
            continue
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            for _, label in LABELLED.findall("".join(cell["source"])):
                if label in found:
                    raise ValueError(f"Two equations have the label eq-{label}: rename one.")
                found[label] = len(found) + 1, path.relative_to(NBS).as_posix()
    return found


def numbered(match: re.Match[str]) -> str:
    """A labelled equation, with its number and an anchor."""
    number, _ = equations()[match[2]]
    return f"\n::: {{#equation-{match[2]} .numbered data-number={number}}}\n{match[1]}\n:::\n"


def reference(match: re.Match[str]) -> str:
    """A link to an equation. Quarto's own references work only within a page."""
    number, page = equations()[match[1]]
    return f"[equation {number}](/{page}#equation-{match[1]})"


def linked(match: re.Match[str]) -> str:
    """A public name in backticks as a link to its entry; anything else as it is."""
    name = (match[1] or "").removeprefix("mtd.")
    return f"[{match[0]}]({API}#{name})" if name in public_names() else match[0]


def with_links(text: str) -> str:
    """Markdown with its equations numbered and its references linked."""
    text = re.sub(r"@eq-([\w-]*\w)", reference, LABELLED.sub(numbered, text))
    code_headings_and_links = r"(?s:^```.*?^```)|^#.*|\[[^\]\n]*\]\("
    return re.sub(rf"{code_headings_and_links}|`([\w.]+)`", linked, text, flags=re.M)


def with_caption(match: re.Match[str]) -> str:
    """A figure's caption as valid YAML, and as the text for those who cannot see the figure."""
    plain = re.sub(r"[$`\\]|@eq-", "", match[1])
    return f"#| fig-cap: {json.dumps(with_links(match[1]))}\n#| fig-alt: {json.dumps(plain)}"


def embed_html(cell: Any) -> None:
    """Make HTML outputs raw Markdown, or Quarto would load jQuery for them from another host."""
    for output in cell.get("outputs", []):
        if html := output.get("data", {}).get("text/html"):
            output["data"] = {"text/markdown": [f"```{{=html}}\n{''.join(html)}\n```"]}


class Site:
    """An nbdev processor, which is made for each notebook."""

    def __init__(self, nb: Any) -> None:
        self.nb, self.path = nb, Path(nb.path_).resolve()

    def begin(self) -> None:
        cells = self.nb.cells
        names = [name for cell in cells for name in SHOW_DOC.findall(cell.source)]
        for k, cell in enumerate(cells):
            if shown := SHOW_DOC.search(cell.source):
                cell = cells[k] = mk_cell(documented(shown[1]), "markdown")
            if cell.cell_type == "markdown":
                cell.source = with_links(cell.source.replace(OVERVIEW, overview(names)))
            else:
                cell.source = CAPTION.sub(with_caption, cell.source)
                embed_html(cell)
        if any("$" in cell.source for cell in cells):
            cells.insert(1, mk_cell(self.maths_preamble(), "markdown"))
        if self.path == HOME:
            stage_settings()

    def maths_preamble(self) -> str:
        """The macros, and the script that typesets this page's formulas."""
        lines = [rf"\newcommand{{\{k}}}{{{v}}}" for k, v in settings()["macros"].items()]
        if mathjax():
            address = Path(os.path.relpath(NBS / "mathjax.js", self.path.parent)).as_posix()
            lines.append(f'```{{=html}}\n<script defer src="{address}"></script>\n```')
        return "\n\n".join(lines)
