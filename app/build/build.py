"""The build: every outcome's analyses, disclosure control, then the atlas."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from riskatlas.build.analyses import Announce, analyse
from riskatlas.build.protection import Protection
from riskatlas.build.runner import Runner
from riskatlas.build.withholding import survey
from riskatlas.core.translation import message, speaking, translated
from riskatlas.core.version import VERSION
from riskatlas.layers.disclosure.blanking import is_small, named
from riskatlas.layers.disclosure.notes import allowed
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.publish import publish
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.study import record
from riskatlas.study.job import Loaded
from riskatlas.study.loading import all_failed
from riskatlas.study.request import Study

USUAL_THRESHOLD = 5


@dataclass(frozen=True, eq=False)
class Built:
    atlas: Atlas
    # For the analyst alone: these are whole, whatever the atlas withholds.
    read: list[str]
    notes: list[str]
    warnings: list[str]
    audit: list[str]


def build(study: Study, loaded: Loaded, notes: list[str], runner: Runner, out: Path, announce: Announce) -> Built:
    """`notes` are those from reading the tables."""
    # An outcome's steps are told only where it is the only one.
    steps = announce if len(loaded.jobs) == 1 and runner.is_local else None
    protection = Protection(study, loaded) if study.suppress_below else None
    if protection is None:
        done = _analyse_all(loaded, runner, announce, analyse, (), steps)
    elif done := _analyse_all(loaded, runner, announce, survey, protection.settings, steps):
        announce(message("Working on disclosure control"))
        done = protection.apply(runner, done, steps)
    if not done:
        raise all_failed(loaded.failed)
    several = len(loaded.jobs.keys() | loaded.failed.keys()) > 1
    title = study.title or (study.file or study.common.main_file or study.regions).stem.replace("_", " ")
    outcomes = [
        Outcome(name if several else "", loaded.jobs[name].request.title or name or title, done[name].results)
        for name in done
    ]
    whole = notes + by_outcome({name: loaded.jobs[name].notes + done[name].notes for name in done})
    public = whole
    if protection:
        public = allowed(notes) + by_outcome(
            {name: allowed(loaded.jobs[name].notes) + done[name].public for name in done}
        )
    with speaking(study.language):
        about = _about(study, loaded) | {"title": title, "notes": list(map(translated, loaded.map_notes + public))}
    announce(message("Working on store, map and report"))
    atlas = publish(out, loaded.regions, outcomes, about, runner.map)
    read = by_outcome({name: own.read for name, own in done.items()})
    if protection:
        return Built(atlas, read, loaded.map_notes + whole, protection.warnings, protection.audit)
    return Built(atlas, read, loaded.map_notes + whole, _small_counts(outcomes), [])


def by_outcome(lines: dict[str, list[str]]) -> list[str]:
    """Each line once, led by the outcomes that it holds for, unless that is all of them."""
    owners: dict[str, dict[str, None]] = {}
    for name, own in lines.items():
        for line in own:
            owners.setdefault(line, {})[name] = None
    return [line if len(names) == len(lines) else ", ".join(names) + ": " + line for line, names in owners.items()]


def _analyse_all(
    loaded: Loaded, runner: Runner, announce: Announce, step: Callable, settings: tuple, steps: Announce | None
) -> dict[str, Any]:
    alone = len(loaded.jobs) == 1
    arguments = dict.fromkeys(loaded.jobs, (*settings, steps) if steps else settings)
    done = {}
    for name, analysed, cached in runner.each(step, arguments, dict.fromkeys(loaded.jobs, settings or None)):
        done[name] = analysed
        if cached or not alone:
            outcome = message(
                "outcome {place} of {count}: {name}",
                place=len(done),
                count=len(loaded.jobs),
                name=name or message("the only one"),
            )
            how = message("taken from the cache") if cached else message("computed")
            announce(message("Finished {outcome}, {how}", outcome=outcome, how=how))
    return {name: done[name] for name in loaded.jobs if name in done}


def _about(study: Study, loaded: Loaded) -> dict[str, Any]:
    local = next(filter(None, (job.request.local_standard for job in loaded.jobs.values())), None)
    # A cause may quote a count or a path, so only the analyst is told it.
    failed = dict.fromkeys(sorted(loaded.failed), translated(message("Its inputs could not be used.")))
    return {
        "credit": study.credit,
        "riskatlas_version": VERSION,
        "settings": record.settings(study, loaded.regions.frame.attrs["key"]) | ({"standard": local} if local else {}),
        "deaths": all(job.is_of_deaths for job in loaded.jobs.values()),
        "inputs": record.checksums(study),
        "language": study.language,
        "suppress_below": study.suppress_below,
        "simulated": study.simulated,
        "tiles": study.tiles and {"url": study.tiles, "credit": study.tiles_credit},
        "failed": failed,
    }


def _small_counts(outcomes: list[Outcome]) -> list[str]:
    for result in (result for outcome in outcomes for result in outcome.results.values()):
        for part, frame in result.parts().items():
            if is_small(frame[named(result, part, ["count"])].select_dtypes("number"), USUAL_THRESHOLD).any(axis=None):
                return [
                    message(
                        "The atlas shows small counts, from 1 to {most}, which may identify patients. "
                        "Before you publish it, build it with --suppress-below {below}.",
                        most=USUAL_THRESHOLD - 1,
                        below=USUAL_THRESHOLD,
                    )
                ]
    return []
