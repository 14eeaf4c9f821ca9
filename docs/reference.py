"""Writes api.md from the docstrings: ``python -m docs.reference``. A test fails when it is out of date."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import mi_analysis as mi
from mi_analysis import diagnostics, teaching, widgets

PAGE = Path(__file__).with_name("api.md")
MODULES = {"mi": mi, "mi.diagnostics": diagnostics, "mi.teaching": teaching, "mi.widgets": widgets}


def signature(function) -> str:
    """Without annotations, whose text differs between versions of Python."""
    found = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name not in ("self", "cls")]
    return str(found.replace(parameters=kept, return_annotation=found.empty)).replace("<factory>", "...")


def markdown(docstring: str) -> str:
    """numpydoc's sections become bold lines, and its lists of parameters bullets."""
    parts = re.split(r"\n*^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring).replace("``", "`"), flags=re.MULTILINE)
    blocks = [parts[0]]
    for title, body in zip(parts[1::2], parts[2::2], strict=True):
        if title == "Examples":
            body = f"```pycon\n{body}\n```"
        elif title != "Notes":
            entries = [entry.partition("\n") for entry in re.split(r"\n+(?=\S)", body)]
            lines = [(*head.partition(" : ")[::2], " ".join(text.split())) for head, _, text in entries]
            body = "\n".join(
                f"- `{n}`" + f" ({kind})" * bool(kind) + f": {text}" * bool(text) for n, kind, text in lines
            )
        blocks.append(f"**{title}**\n\n{body}")
    return "\n\n".join(blocks)


def members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        callable_ = inspect.isfunction(member) or isinstance(member, classmethod)
        if (
            name[0] != "_"
            and (callable_ or isinstance(member, property | functools.cached_property))
            and member.__doc__
        ):
            yield f"#### `.{name}{signature(getattr(kind, name)) if callable_ else ''}`\n\n{markdown(member.__doc__)}"


def entry(name: str, item) -> str:
    options = dataclasses.is_dataclass(item) and item.__module__.startswith("mi_analysis.model")
    call = f"```text\n{name}{signature(item)}\n```\n\n" if inspect.isfunction(item) or options else ""
    more = list(members(item)) if inspect.isclass(item) else []
    return "\n\n".join([f"### `{name}`\n\n{call}{markdown(item.__doc__)}", *more])


def page() -> str:
    blocks, seen = ["# API reference\n\nMade from the docstrings by `python -m docs.reference`."], []
    for prefix, module in MODULES.items():
        items = {name: getattr(module, name) for name in sorted(module.__all__, key=lambda name: (name.lower(), name))}
        items = {name: item for name, item in items.items() if callable(item) and item not in seen}
        links = ", ".join(f"[{name}](#{prefix.replace('.', '')}{name.lower()})" for name in items)
        blocks += [f"## `{prefix}`\n\n{links}", *(entry(f"{prefix}.{name}", item) for name, item in items.items())]
        seen += items.values()
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
