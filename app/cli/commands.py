"""What `demo`, `init`, `build` and `check` do, and what they print."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from riskatlas.build import build as batch
from riskatlas.build.analyses import runnable
from riskatlas.build.start import Running, failures, place_of, run
from riskatlas.cli.console import complain, say, tell
from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import LANGUAGES, message, message_of, speak
from riskatlas.examples.demo import load_demo
from riskatlas.layers.pages.summary import headlines
from riskatlas.layers.publish import FILES, require_place
from riskatlas.study.drafting.draft import draft
from riskatlas.study.inputs import describe_map, prepare
from riskatlas.study.job import Loaded
from riskatlas.study.loading import all_failed, load
from riskatlas.study.preview import preview
from riskatlas.study.request import Study
from riskatlas.study.settings import study_from

# The atlas was written, but without some outcome.
PARTLY_BUILT = 3


def demo_inputs(out: Path, simulated: bool, seed: int) -> None:
    from riskatlas.examples.files import write_registry, write_tokyo

    say(message("Wrote"), map(str, [write_registry(out, seed)] if simulated else write_tokyo(out)))


def demo(out: Path, simulated: bool, seed: int, language: str, notes: list[str]) -> None:
    require_choice("language", language, LANGUAGES)
    _prepare_place(out)
    if simulated:
        from riskatlas.examples.files import write_registry

        file = write_registry(out / "inputs", seed)
        build(file, {"out": out, "language": language}, Running(no_cache=True), notes)
        say(message("To try it with your own data, copy"), [str(file)])
    else:
        study, loaded = load_demo(seed)
        _build(replace(study, language=language), out, Running(no_cache=True), notes, loaded)


def build(file: Path | None, options: Mapping[str, Any], running: Running, notes: list[str]) -> None:
    study = study_from(file, options)
    speak(study.language)
    out = place_of(study)
    _prepare_place(out)
    _build(study, out, running, notes)


def _prepare_place(out: Path) -> None:
    # Said at once, and apart from the notes that the atlas stores.
    with collecting_notes() as repairs:
        require_place(out)
    say(message("Notes"), repairs)


def _build(study: Study, out: Path, running: Running, notes: list[str], loaded: Loaded | None = None) -> None:
    loaded, built = run(study, out, running, notes, tell, loaded)
    say(message("Read"), [describe_map(loaded.regions), *built.read])
    say(message("Notes"), dict.fromkeys([*built.notes, *notes]))
    say(message("Disclosure audit"), built.audit)
    say(message("Wrote"), (str(out / name) for name in FILES))
    say(message("Findings"), headlines(built.atlas))
    for warning in built.warnings:
        tell(message("Warning: {warning}", warning=warning))
    _end(loaded.failed, PARTLY_BUILT)


def check(file: Path | None, options: Mapping[str, Any], notes: list[str]) -> None:
    study = study_from(file, options)
    speak(study.language)
    loaded = load(study)
    read, assumed, planned = {}, {}, {}
    for name, job in loaded.jobs.items():
        try:
            with collecting_notes() as own:
                inputs, lines = prepare(job, loaded.regions)
                planned[name] = [", ".join(runnable(job.request, inputs, loaded.regions))]
            read[name], assumed[name] = lines, job.notes + own
        except InputError as error:
            loaded.failed[name] = message_of(error)
    if not planned:
        raise all_failed(loaded.failed)
    first = loaded.jobs[next(iter(planned))]
    say(message("Tables"), (line for role, table in first.tables.items() for line in preview(role, table)))
    say(message("Read"), [describe_map(loaded.regions), *batch.by_outcome(read)])
    say(message("Notes"), [*loaded.map_notes, *notes, *batch.by_outcome(assumed)])
    say(message("A build would run"), batch.by_outcome(planned))
    _end(loaded.failed, 2)


def init(folder: Path) -> None:
    file = folder / "study.toml"
    if file.exists():
        raise InputError("{file} is already there. Rename or delete it, to have a new one written.", file=file)
    text = draft(folder)
    try:
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        if file.is_file():
            file.unlink()
        raise InputError(
            "{file} cannot be written ({cause}). Copy the files to a folder of your own.",
            file=file,
            cause=error.strerror,
        ) from None
    say(message("Wrote"), [str(file)])
    say(message("Next"), [message("Read its comments, settle each choice, and run: riskatlas check {file}", file=file)])


def _end(failed: Mapping[str, str], code: int) -> None:
    for line in failures(failed):
        complain(line)
    if failed:
        raise typer.Exit(code)
