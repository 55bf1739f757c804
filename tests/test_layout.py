"""The shape of the source that the page on contributing promises."""

import ast
import graphlib
import json
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
MODULES = [path for path in (ROOT / "mtd_gmm").rglob("*.py") if path.name != "_modidx.py"]
NOTEBOOKS = [path for path in (ROOT / "nbs").rglob("*.ipynb") if "checkpoint" not in path.name]
DEFINITIONS = ast.FunctionDef, ast.ClassDef


def test_every_function_and_class_has_a_docstring():
    nodes = [node for path in MODULES for node in ast.parse(path.read_text("utf-8")).body]
    definitions = [node for node in nodes if isinstance(node, DEFINITIONS)]
    assert definitions and not [node.name for node in definitions if not ast.get_docstring(node)]


def test_no_modules_import_each_other_in_a_cycle():
    graph = grimp.build_graph("mtd_gmm", cache_dir=None)
    files = graph.modules - {"mtd_gmm"}  # which the command line reads its version from
    imports = {name: graph.find_modules_directly_imported_by(name) & files for name in files}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 100


def test_a_folder_holds_at_most_16_files():
    for folder in {path.parent for path in [*MODULES, *NOTEBOOKS, *ROOT.glob("nbs/**/*.csv")]}:
        assert sum(path.is_file() for path in folder.iterdir()) <= 16, folder


def test_an_exported_cell_fits_on_two_screens():
    """Docstrings do not count, since those of the public functions cannot be split."""
    for path in NOTEBOOKS:
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            if (source := "".join(cell["source"])).startswith("#| export"):
                nodes = [n for n in ast.walk(ast.parse(source)) if isinstance(n, DEFINITIONS)]
                docstrings = [n.body[0] for n in nodes if ast.get_docstring(n)]
                documented = sum(d.end_lineno - d.lineno + 1 for d in docstrings)
                assert len(cell["source"]) - documented <= 82, (path.name, source[:80])
