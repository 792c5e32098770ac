"""Disclosure control within a build: choose for all outcomes together, protect each one, and audit the whole."""

from dataclasses import replace

from riskatlas.build import withholding
from riskatlas.build.analyses import Announce
from riskatlas.build.margins import sourced, table_of
from riskatlas.build.published import Published
from riskatlas.build.runner import Runner
from riskatlas.build.withholding import Protected, Surveyed
from riskatlas.core.errors import plural
from riskatlas.core.translation import message
from riskatlas.layers.disclosure.choice import choose
from riskatlas.layers.disclosure.reader import audited
from riskatlas.study.job import Loaded
from riskatlas.study.request import Study


class Protection:
    """`audit` and `warnings` are for the terminal alone."""

    def __init__(self, study: Study, loaded: Loaded) -> None:
        assert study.suppress_below
        self._loaded = loaded
        self._below = study.suppress_below
        self._published = Published(study, loaded)
        alone = len(loaded.jobs) == 1 and not loaded.failed and not study.published_before
        # What the survey of an outcome depends on, beyond its job.
        self.settings = (self._below, alone)
        self.audit: list[str] = []
        self.warnings: list[str] = []

    def apply(self, runner: Runner, surveyed: dict[str, Surveyed], announce: Announce | None) -> dict[str, Protected]:
        margins = {
            (name, table): replace(
                margin, definition=sourced(margin.definition, self._loaded.jobs[name].request, table)
            )
            for name, own in surveyed.items()
            for table, margin in own.margins.items()
        }
        earlier, self.warnings = self._published.tables(surveyed, margins)
        choice = choose(margins | earlier, self._below)
        settings = {
            name: ({table: choice.withheld[name, table] for table in own.margins}, *self.settings)
            for name, own in surveyed.items()
        }
        arguments = {name: (own, *settings[name], announce) for name, own in surveyed.items()}
        done = {name: own for name, own, _ in runner.each(withholding.protect, arguments, settings)}
        results = [
            ((name, table) if (table := table_of(kind, surveyed[name].margins)) else None, result)
            for name, own in done.items()
            for kind, result in own.results.items()
        ]
        verdict = audited(choice, results)
        self.audit = [verdict.line()]
        if verdict.lost_before:
            self.warnings.append(
                message(
                    "The earlier atlases give away {counts} on their own. This one adds none.",
                    counts=plural(verdict.lost_before, "small or withheld count"),
                )
            )
        return {name: done[name] for name in surveyed if name in done}
