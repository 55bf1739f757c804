"""The API reference: NumPy-style docstrings as Quarto's Markdown."""

import functools
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import mtd_gmm

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
LISTS = "Parameters", "Attributes", "Returns", "Warns", "Raises"
MAX_SIGNATURE_WIDTH = 80


def members(owner: Any) -> dict[str, Any]:
    """The public methods and properties of a class that have a docstring of their own."""
    if not isinstance(owner, type) or issubclass(owner, Exception):
        return {}
    found = {name: getattr(owner, name) for name in dir(owner) if not name.startswith("_")}
    properties = property, functools.cached_property
    return {
        name: member
        for name, member in found.items()
        if (inspect.isroutine(member) or isinstance(member, properties)) and member.__doc__
    }


def public_names() -> set[str]:
    """Every name that has an entry, such as "recover" and "Recovery.plot"."""
    owners = {name: getattr(mtd_gmm, name) for name in mtd_gmm.__all__}
    return {*owners, *(f"{name}.{k}" for name, owner in owners.items() for k in members(owner))}


def signature(name: str, function: Any) -> str:
    """The call with its defaults. The types are in the list of parameters."""
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    call = name + str(full.replace(parameters=bare, return_annotation=full.empty))
    lines = textwrap.fill(call, MAX_SIGNATURE_WIDTH, subsequent_indent="    ")
    return f"```{{.python .signature}}\n{lines}\n```"


def definitions(text: str) -> Iterator[str]:
    """Each entry of a list of parameters, as a term with its definition."""
    for entry in re.split(r"\n(?=\S)", text.strip()):
        head, _, body = entry.partition("\n")
        names, _, kind = head.replace("*", r"\*").partition(" : ")
        term = f"**{names}**" + f" [{kind}]{{.type}}" * bool(kind)
        yield f"{term}\n:   {' '.join(body.split())}" if body else term


def sections(docstring: str) -> Iterator[str]:
    """The paragraphs of a docstring."""
    description, *rest = SECTION.split(re.sub(r"``(.+?)``", r"`\1`", docstring))
    yield description
    for title, text in zip(rest[::2], rest[1::2]):
        yield f"[{title}]{{.rubric}}"
        if title in LISTS:
            yield from ["::: {.fields}", *definitions(text), ":::"]
        else:
            yield f"```python\n{text.strip()}\n```" if title == "Examples" else text


def entry(name: str, item: Any, level: int = 3) -> Iterator[str]:
    """The paragraphs for a function, or for a class and its members."""
    yield f"{'#' * level} `{name}` {{#{name}}}"
    docstring = inspect.getdoc(item) or ""
    is_made_by_users = isinstance(item, type) and "Parameters" in SECTION.findall(docstring)
    if inspect.isfunction(item) or inspect.ismethod(item) or is_made_by_users:
        yield signature(name if "." in name else f"mtd.{name}", item)
    yield from sections(docstring)
    for member, value in members(item).items():
        yield from entry(f"{name}.{member}", value, level + 1)


def documented(name: str) -> str:
    """The entry of a public name."""
    return "\n\n".join(entry(name, getattr(mtd_gmm, name)))


def overview(names: list[str]) -> str:
    """A table of public names, each with the first line of its docstring."""
    firsts = {name: getattr(mtd_gmm, name).__doc__.partition("\n")[0] for name in names}
    rows = [f"| `{name}` | {first} |" for name, first in firsts.items()]
    return "\n".join(["| name | summary |", "| -- | ------ |", *rows])
