"""Writes docs/reference/options.md from the annotations in the protos.

Run it from any directory: build/venv/bin/python docs/generate_options.py
"""

import math
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lowrank._schema import Option, Schema, annotation

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/reference/options.md"
INTRODUCTION = """\
<!-- docs/generate_options.py writes this page from the annotations in proto/lowrank/v1. -->

# Training options

A training job takes the same options on the command line and in Python. Each option is a flag of
`lowrank train` and a keyword of `Client.train`. These two calls both train UMAP on a CSV file,
without its `id` column:

```sh
lowrank train cells.csv --model cells --method umap --min-dist 0.3 --exclude id
```

```python
client.train("cells.csv", "cells", method="umap", min_dist=0.3, exclude=["id"])
```

Each method has a table below. Giving an option that the chosen method does not use is an error. The
[input](#input), [lineage](#lineage) and [job](#job) options belong to no one method. In the tables,
k is the number of components.
"""
HEADER = (
    "| Flag | Python keyword | Values | Default | Meaning |",
    "| --- | --- | --- | --- | --- |",
)
BOUNDS = {"min": "of at least", "above": "above", "max": "at most", "below": "below"}
PLACEHOLDERS = {
    "COLUMN": "column",
    "FILE": "file",
    "LIST": "text or number",
    "MODEL": "model version",
}
KINDS = {int: "integer", float: "number", str: "text", bool: "`True` or `False`"}


def rules_for(option: Option, method: str) -> Any:
    """The option's annotation, with the overrides for that method applied."""
    rules = type(option.rules)()
    rules.CopyFrom(option.rules)
    for override in option.rules.overrides:
        if method in override.methods:
            if override.default or override.default_help:
                rules.default = rules.default_help = ""
            rules.MergeFrom(override)
    return rules


def values_of(option: Option, rules: Any) -> Iterator[str]:
    if not option.takes_only_words:
        kind = PLACEHOLDERS.get(rules.placeholder, KINDS[option.type])
        bounds = {name: getattr(rules, name) for name in BOUNDS if rules.HasField(name)}
        limits = {name: f"{bound:,.12g}" for name, bound in bounds.items() if math.isfinite(bound)}
        if option.is_repeated:
            yield f"{kind}, or a list of them"
        elif limits.keys() == {"min", "max"}:
            yield f"{kind} from {limits['min']} to {limits['max']}"
        else:
            described = " and ".join(f"{BOUNDS[name]} {limit}" for name, limit in limits.items())
            yield f"{kind} {described}".strip()
    yield from (f"`{word}`" for word in option.words)


def row(schema: Schema, name: str, options: list[Option], method: str) -> str:
    """`options` are the table's own. Of those with this name, the first describes the option."""
    fields = [each for each in options if each.name == name]
    option, rules = fields[0], rules_for(fields[0], method)
    declared = schema.by_name[name]
    short = next((each.rules.short_name for each in declared if each.rules.short_name), "")
    flag = name.replace("_", "-")
    flags = [f"-{short}", f"--{flag}"] if short else [f"--{flag}"]
    is_switch = option.type is bool and not option.words
    if is_switch and declared[0].field.has_presence:
        flags.append(f"--no-{flag}")

    *others, last = (value for each in fields for value in values_of(each, rules_for(each, method)))
    conjunction = " or " if option.takes_only_words else ", or "
    values = ", ".join(others) + conjunction + last if others else last
    default = rules.default or (str(rules.negated) if is_switch else "")
    meaning = rules.help or next(each.rules.help for each in declared if each.rules.help)
    if oneof := option.field.containing_oneof:
        exclusive = {each.name for each in options if each.field.containing_oneof is oneof} - {name}
        meaning += "".join(f". It excludes `{other}`" for other in sorted(exclusive))
    if rules.implies:
        meaning += f". It implies `{rules.implies}`"
    cells = (
        ", ".join(f"`{each}`" for each in flags),
        f"`{name}`",
        values,
        rules.default_help or (f"`{default}`" if default else "none"),
        f"{meaning}.",
    )
    return f"| {' | '.join(cells)} |"


def section(schema: Schema, title: str, text: str, options: list[Option], method: str = "") -> str:
    names = dict.fromkeys(option.name for option in options)
    rows = (row(schema, name, options, method) for name in names)
    return "\n".join([f"## {title}", "", text, "", *HEADER, *rows, ""])


def sections(schema: Schema) -> Iterator[str]:
    for place, (method, field) in enumerate(schema.methods.items()):
        text = f'Choose it with `--method {method}`, or `method="{method}"` in Python.'
        text += " It is the default." if place == 0 else ""
        options = [each for each in schema.below(field.name) if each.applies_to(method)]
        yield section(schema, annotation(field, "method_title"), text, options, method)

    text = "These options choose the columns, and say how files are read."
    yield section(schema, "Input", text, schema.below("input"))

    # A group holds for the field that names it and for those after it.
    lineage, job = [each for each in schema.options if each.path == ("update",)], list[Option]()
    group = ""
    for option in (each for each in schema.common if not each.path):
        group = option.rules.group or group
        (lineage if group == "Lineage" else job).append(option)
    text = (
        "These options relate the new version to earlier ones. An update also takes the options of "
        "its method, and those that it leaves out keep their earlier values."
    )
    yield section(schema, "Lineage", text, lineage)
    yield section(schema, "Job", "These options control how the job runs.", job)


def page() -> str:
    # The protos are read afresh, since the installed package may be older than they are.
    read_schema = runpy.run_path(str(ROOT / "client/python/generate_modules.py"))["read_schema"]
    return "\n".join([INTRODUCTION, *sections(read_schema(ROOT / "proto"))])


if __name__ == "__main__":
    PAGE.parent.mkdir(exist_ok=True)
    PAGE.write_text(page())
