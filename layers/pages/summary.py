"""The findings in brief: in order of importance, each fact once, and each caution after its finding."""

from dataclasses import dataclass

from riskatlas.core.translation import speaking_for
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.choice import leading_layer
from riskatlas.layers.pages.phrases import by_question
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.views.view import Names, Question, view_of


@dataclass(frozen=True)
class Finding:
    sentences: list[str]
    cautions: list[str]


def summary_of(outcome: Outcome, names: Names) -> dict[Question, list[Finding]]:
    said: list[str] = []
    findings: dict[Question, list[Finding]] = {}
    for question, results in by_question(outcome.results.values()).items():
        for view in sorted(map(view_of, results), key=lambda view: -view.importance):
            sentences = [] if view.repeats in outcome.results else view.headlines(names)
            said += sentences
            cautions = [text for text in map(str, view.caveats()) if not any(text in earlier for earlier in said)]
            said += cautions
            findings.setdefault(question, []).append(Finding(sentences, cautions))
    return findings


def chief_findings(outcome: Outcome, names: Names) -> list[Finding]:
    """For the first page: the weightiest of each question, with its cautions, and then any result's doubts."""
    findings, said = [], ""
    for results in by_question(outcome.results.values()).values():
        views = [view for view in map(view_of, results) if view.repeats not in outcome.results] or [view_of(results[0])]
        view = max(views, key=lambda view: view.importance)
        sentences = view.findings(names)[:1]
        said += " ".join(sentences)
        cautions = [str(text) for text in (*view.caveats(), *(text for own in views for text in own.doubts()))]
        cautions = [text for text in dict.fromkeys(cautions) if text not in said]
        said += " ".join(cautions)
        findings.append(Finding(sentences, cautions))
    return findings


def headlines(atlas: Atlas) -> list[str]:
    """For the terminal: the summary, or with several outcomes one finding of each, and then the cautions."""
    names, outcomes = atlas.stored.full_names, atlas.stored.outcomes
    with speaking_for(atlas.stored.about):
        if len(outcomes) == 1:
            findings = [finding for own in summary_of(outcomes[0], names).values() for finding in own]
            return [text for finding in findings for text in (*finding.sentences, *finding.cautions)]
        lines = []
        for outcome in outcomes:
            if results := list(outcome.results.values()):
                result = leading[0] if (leading := leading_layer(results)) else results[0]
                lines += [f"{outcome.title}: {sentence}" for sentence in view_of(result).findings(names)[:1]]
        cautions = (str(text) for result in atlas.stored.results.values() for text in view_of(result).caveats())
        return lines + list(dict.fromkeys(cautions))
