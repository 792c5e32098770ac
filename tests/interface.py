"""The public interface, as plain data. Running this file prints it, for tests/released/interface.json."""

import dataclasses
import inspect
import json
from pathlib import Path

import typer

import riskatlas as ra
from riskatlas.cli.main import app
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.study.request import Request, Study

RELEASED = Path(__file__).parent / "released"


def _parameters(function):
    bare = (own.replace(annotation=own.empty) for own in inspect.signature(function).parameters.values())
    return [("keyword " if own.kind is own.KEYWORD_ONLY else "") + str(own) for own in bare]


def calls():
    """Each function's and method's parameters in order. An attribute has none."""
    found = {}
    for name in ra.__all__:
        public = getattr(ra, name)
        found[name] = [] if inspect.isclass(public) else _parameters(public)
    shipped = {name: getattr(ra, own.result) for name, own in sorted(ESTIMATORS.items()) if own.result}
    for owner, kind in {"Regions": ra.Regions, "Atlas": Atlas, **shipped}.items():
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        for name in sorted({*dir(kind), *fields}):
            if not name.startswith("_"):
                member = getattr(kind, name, None)
                found[f"{owner}.{name}"] = _parameters(member)[1:] if inspect.isfunction(member) else []
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {name: sorted(flag for own in command.params for flag in own.opts) for name, command in commands.items()}


def study_keys():
    keys = {field.name for kind in (Study, Request) for field in dataclasses.fields(kind)}
    return {"keys": sorted(keys - {"common", "file", "arguments"})}


def routes():
    from serving import client_of

    with client_of(RELEASED / "format-1") as service:
        paths = service.get("/openapi.json").json()["paths"]
    return {
        f"{method.upper()} {path}": sorted(own["name"] for own in operation.get("parameters", ()))
        for path, methods in paths.items()
        for method, operation in methods.items()
    }


PARTS = {"calls": calls, "flags": flags, "study": study_keys, "routes": routes}

if __name__ == "__main__":
    sections = []
    for name, part in PARTS.items():
        lines = ",\n".join(f"    {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        sections.append(f'  "{name}": {{\n{lines}\n  }}')
    print("{\n" + ",\n".join(sections) + "\n}")
