"""What the map and the report both say: the readers' questions, by which they are arranged, and the notices."""

from collections.abc import Iterable

from riskatlas.estimators.result import Result
from riskatlas.layers.views.language import Words, say
from riskatlas.layers.views.view import Question, view_of

QUESTIONS: dict[Question, Words] = {
    "risk": Words("Where is the risk high or low?", "リスクが高い地域、低い地域はどこか"),
    "clusters": Words("Do the cases cluster?", "地域的な集積はあるか"),
    "sources": Words("Are there more cases near a source?", "発生源の近くで多いか"),
    "time": Words("How is it changing?", "どう変化しているか"),
    "survival": Words("How many patients survive?", "生存率はどのくらいか"),
    "prevention": Words("What could prevention change?", "予防で何が変わりうるか"),
}
SIMULATED = Words(
    "Simulated data: no figure here is real.",
    "シミュレーションによる架空のデータです。実際の値ではありません。",
)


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
    return say(
        f"To protect privacy, counts from 1 to {least - 1} are withheld, as are figures that would reveal them.",
        f"個人の特定を防ぐため、1～{least - 1}の件数と、それを逆算できる値は秘匿しています。",
    )
