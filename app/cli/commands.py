"""What `demo`, `build` and `check` do, and what they print."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import typer

from riskatlas.build import build as batch
from riskatlas.build.analyses import plan
from riskatlas.build.cache import Cache, usual_folder
from riskatlas.build.runner import Runner
from riskatlas.build.workers import usual_workers
from riskatlas.cli.console import complain, printable, say
from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.notes import collecting_notes
from riskatlas.examples.demo import load_demo
from riskatlas.geo.memo import keeping_in
from riskatlas.layers.pages.report import headlines
from riskatlas.layers.publish import FILES, require_place
from riskatlas.layers.views.language import LANGUAGES
from riskatlas.study.inputs import describe_map, prepare
from riskatlas.study.job import Loaded
from riskatlas.study.loading import all_failed, load
from riskatlas.study.request import Study
from riskatlas.study.settings import study_from

# The atlas was written, but without some outcome.
PARTLY_BUILT = 3


@dataclass(frozen=True)
class Running:
    """How the work is done. None of it changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    cache: Path | None = None
    no_cache: bool = False


def demo(out: Path, simulated: bool, seed: int, language: str, notes: list[str]) -> None:
    require_choice("language", language, LANGUAGES)
    _prepare_place(out)
    if simulated:
        from riskatlas.examples.files import write_registry

        file = write_registry(out / "inputs", seed)
        build(file, {"out": out, "language": language}, Running(no_cache=True), notes)
        say("To try it with your own data, copy", [str(file)])
    else:
        study, loaded = load_demo(seed)
        _build(replace(study, language=language), loaded, out, Cache(None, out), Running(), notes)


def build(file: Path | None, options: Mapping[str, Any], running: Running, notes: list[str]) -> None:
    study = study_from(file, options)
    out = study.out or (file and file.parent / "atlas")
    if out is None:
        raise InputError("there is nowhere to write the atlas. Name a folder with --out.")
    _prepare_place(out)
    cache = Cache(None if running.no_cache else running.cache or usual_folder(), out)
    with keeping_in(cache):
        _build(study, load(study), out, cache, running, notes)


def _prepare_place(out: Path) -> None:
    # Said at once, and apart from the notes that the atlas stores.
    with collecting_notes() as repairs:
        require_place(out)
    say("Notes", repairs)


def _build(study: Study, loaded: Loaded, out: Path, cache: Cache, running: Running, notes: list[str]) -> None:
    with Runner(loaded, cache, running.workers or usual_workers(), running.scheduler) as runner:
        built = batch.build(study, loaded, notes, runner, out, _announce)
    cache.forget_old()
    say("Read", [describe_map(loaded.regions), *built.read])
    say("Notes", dict.fromkeys([*built.notes, *notes]))
    say("Disclosure audit", built.audit)
    say("Wrote", (str(out / name) for name in FILES))
    say("Findings", headlines(built.atlas))
    for warning in filter(None, [cache.trouble, *built.warnings]):
        typer.echo(f"Warning: {warning}", err=True)
    _end(loaded.failed, PARTLY_BUILT)


def check(file: Path | None, options: Mapping[str, Any], notes: list[str]) -> None:
    loaded = load(study_from(file, options))
    read, assumed, planned = {}, {}, {}
    for name, job in loaded.jobs.items():
        try:
            with collecting_notes() as own:
                inputs, lines = prepare(job, loaded.regions)
            planned[name] = [", ".join(plan(job.request, inputs))]
            read[name], assumed[name] = lines, job.notes + own
        except InputError as error:
            loaded.failed[name] = str(error)
    if not planned:
        raise all_failed(loaded.failed)
    say("Read", [describe_map(loaded.regions), *batch.by_outcome(read)])
    say("Notes", [*loaded.map_notes, *notes, *batch.by_outcome(assumed)])
    say("A build would run", batch.by_outcome(planned))
    _end(loaded.failed, 2)


def _announce(step: str) -> None:
    typer.echo(printable(f"Finished {step}" if step.startswith("outcome ") else f"Working on {step}"), err=True)


def _end(failed: Mapping[str, str], code: int) -> None:
    for name, cause in failed.items():
        complain(f"the outcome {name} failed: {cause}")
    if failed:
        raise typer.Exit(code)
