"""Writes the manual's three reference pages from the docstrings, the command line and the study file's types."""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import riskatlas as ra
from riskatlas.cli.main import app
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.study import recipes, settings
from riskatlas.study.request import Request, Study

DOCS = Path(__file__).parents[1]
MADE = "<!-- Written by make docs. Change the source, not this page. -->"
TYPES = {"Path": "path", "str": "text", "int": "whole number", "float": "number", "bool": "true or false"}


def escaped(text):
    """Outside code, so that a formula is not read as emphasis or as a tag."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"([*<\[|])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def signature(name, function):
    own = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return name + str(inspect.Signature([each for each in own if each.name != "self"]))


def described(text):
    """A NumPy docstring as Markdown."""
    opening, *sections = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(text or ""), flags=re.MULTILINE)
    parts = [escaped(opening.strip())]
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        entries = [
            (name, " ".join(words.split())) for name, words in re.findall(r"^(\S.*)\n((?: .*\n?)*)", body, re.MULTILINE)
        ]
        if heading == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
        elif heading == "Parameters":
            parts.append("\n".join(f"- `{name.partition(' : ')[0]}`: {escaped(words)}" for name, words in entries))
        elif heading == "Returns":
            parts += [f"Returns `{name}`. {escaped(words)}" for name, words in entries]
        elif heading == "References":
            parts.append(f"See {escaped(' '.join(body.split()))}")
    return "\n\n".join(parts)


def members(owner):
    for name, member in vars(owner).items():
        if (
            not name.startswith("_")
            and callable(getattr(member, "fget", getattr(member, "func", member)))
            and member.__doc__
        ):
            call = signature(name, member) if inspect.isfunction(member) else name
            yield f"### `{owner.__name__}.{name}`\n\n`{call}`\n\n{described(member.__doc__)}"


def python():
    yield "# Every Python name"
    yield "All are in `riskatlas`. Each raises `InputError` for bad input, with the cause and a remedy."
    public = {name: getattr(ra, name) for name in sorted(ra.__all__, key=str.lower)}
    for name, function in public.items():
        if not inspect.isclass(function):
            yield f"## `{name}`\n\n```text\n{signature(name, function)}\n```\n\n{described(function.__doc__)}"
    for owner in (ra.Result, ra.Regions, Atlas, ra.InputError):
        yield f"## `{owner.__name__}`\n\n{described(owner.__doc__)}"
        yield from members(owner)
    kinds = {own.result: kind for kind, own in ESTIMATORS.items() if own.result}
    rows = [
        [f"`{name}`", f"`{kind}`", ", ".join(f"`{field.name}`" for field in dataclasses.fields(public[name]))]
        for name, kind in kinds.items()
    ]
    yield f"## The classes of results\n\n{table(['Class', 'From', 'Fields'], rows)}"


def commands():
    yield "# Every command and option"
    yield "`riskatlas --version` gives the release. [The study file](study.md#batches) lists the exit codes."
    seen = {}
    for name, command in typer.main.get_command(app).commands.items():
        rows = [
            [
                f"`{own.opts[0] if own.opts[0].startswith('-') else own.metavar}`",
                escaped(getattr(own, "help", None) or ""),
                f"`{own.default}`" if own.default not in (None, False, "") and own.show_default else "",
            ]
            for own in command.params
        ]
        options = table(["Option", "Meaning", "Default"], rows)
        first = seen.setdefault(options, name)
        yield f"## `riskatlas {name}`\n\n{escaped(command.help)}"
        yield options if first == name else f"It has the options of `{first}`."


def type_name(hint):
    text = re.sub(r"<class '|'>|pathlib\.(_local\.)?|typing\.| \| None", "", str(hint))
    return TYPES.get(text) or "`" + text.replace("|", "or") + "`"


def study():
    yield "# Every key of a study file\n\n[The study file](study.md) explains them, with examples."
    options = {own.name: own.help for own in typer.main.get_command(app).commands["build"].params}
    plurals = {"columns": "column", "covariates": "covariate", "sheets": "sheet", "groups": "group"}
    for title, owner, hints in (
        ("The whole atlas", Study, settings.OF_ATLAS),
        ("An outcome", Request, settings.OF_OUTCOME),
    ):
        defaults = {field.name: field.default for field in dataclasses.fields(owner)}
        rows = [
            [
                f"`{key}`",
                type_name(hint),
                "" if defaults[key] in (dataclasses.MISSING, None, "", False) else f"`{defaults[key]}`",
                escaped(options.get(plurals.get(key, key)) or ""),
            ]
            for key, hint in hints.items()
        ]
        yield f"## {title}\n\n{table(['Key', 'Type', 'Default', 'As an option of `build`'], rows)}"
    rows = [[f"`{key}`", type_name(hint)] for key, hint in recipes.KEYS.items()]
    yield f"## A file's recipe\n\nSee [Recipes](inputs.md#recipes).\n\n{table(['Key', 'Type'], rows)}"
    rows = [
        [f"[`[{kind}]`](reference-python.md#{kind})", ", ".join(f"`{name}`" for name in settings.argument_names(kind))]
        for kind, own in ESTIMATORS.items()
        if own.inputs
    ]
    yield f"## The estimators' tables\n\n{table(['Table', 'Keys'], rows)}"


def pages():
    return {
        DOCS / f"reference-{page.__name__}.md": "\n\n".join([next(parts := page()), MADE, *parts]) + "\n"
        for page in (python, commands, study)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
