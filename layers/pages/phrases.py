"""What the map and the report both say: the readers' questions, by which they are arranged, and the notices."""

from collections.abc import Iterable

from riskatlas.core.translation import Words, _
from riskatlas.estimators.result import Result
from riskatlas.layers.views.view import Question, view_of

QUESTIONS: dict[Question, Words] = {
    "risk": Words("Where is the risk high or low?"),
    "clusters": Words("Do the cases cluster?"),
    "sources": Words("Are there more cases near a source?"),
    "inequality": Words("Who bears the risk?"),
    "time": Words("How is it changing?"),
    "survival": Words("How many patients survive?"),
    "prevention": Words("What could prevention change?"),
}
SIMULATED = Words("Simulated data: no figure here is real.")


def by_question(results: Iterable[Result]) -> dict[Question, list[Result]]:
    """Only the questions that have an answer."""
    results = list(results)
    groups = {
        question: [result for result in results if view_of(result).question == question] for question in QUESTIONS
    }
    return {question: group for question, group in groups.items() if group}


def withheld_because(least: int | None) -> str:
    if not least:
        return ""
    return _(
        "To protect privacy, counts from 1 to {least} are withheld, as are figures that would reveal them.",
        least=least - 1,
    )
