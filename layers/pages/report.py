"""`report.html`: one page with the map and the chief findings; then the rest, folded under the readers' questions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any
from urllib.parse import urlencode

from markupsafe import Markup

from riskatlas.core.translation import _, speaking_for
from riskatlas.estimators.inputs.account import ANALYSED, GIVEN
from riskatlas.estimators.result import Result
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.assets import asset, filled
from riskatlas.layers.pages.choice import leading_layer, offered_layers
from riskatlas.layers.pages.overview import overview, overview_chart
from riskatlas.layers.pages.phrases import QUESTIONS, SIMULATED, by_question, withheld_because
from riskatlas.layers.pages.pictures import Job, Picture, draw_pictures
from riskatlas.layers.pages.summary import chief_findings
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.views import wording
from riskatlas.layers.views.account import step_name
from riskatlas.layers.views.colours import NO_DATA, WITHHELD, classify, shared_breaks, withheld_rows
from riskatlas.layers.views.view import Names, view_of

# With more outcomes than this, each has fewer pictures.
_MOST_IN_FULL = 6


def write_report(atlas: Atlas, mapper: Callable[..., Iterable] = map) -> str:
    """The text of `report.html`. `mapper` draws each outcome's pictures, and may be an executor's `map`."""
    from riskatlas.layers.pages.paper import Paper
    from riskatlas.layers.views.figures import missing_font

    about, names, outcomes = atlas.stored.about, atlas.stored.full_names, atlas.stored.outcomes
    results, brief = list(atlas.stored.results.values()), len(outcomes) > _MOST_IN_FULL
    ratios, paper = shared_breaks(results), Paper(atlas.stored.named_shapes) if leading_layer(results) else None
    kind = {key: about[key] for key in ("language", "simulated", "deaths")}
    jobs = [Job(outcome, paper, names, ratios, kind, brief) for outcome in outcomes]
    pictures = list(mapper(draw_pictures, jobs))
    with speaking_for(about):
        return filled(
            "report.html",
            about=about,
            css=Markup(asset("theme.css") + asset("report.css")),
            script=Markup(asset("report.js")),
            simulation=SIMULATED,
            withheld_because=withheld_because(about["suppress_below"]),
            font_advice=missing_font(str(SIMULATED)),
            brief=brief,
            overview_chart=overview_chart(outcomes, ratios) if len(outcomes) > 1 else None,
            areas=len(names),
            overview=overview(outcomes, ratios) if len(outcomes) > 1 else None,
            chapters=[
                _chapter(outcome, drawn, names)
                | {"coverage": _coverage(outcome, ratios, len(names)), "accounts": _accounts(outcome)}
                for outcome, drawn in zip(outcomes, pictures, strict=True)
            ],
            methods={result.kind: view_of(result) for result in results},
            settings={name: text for name, value in about["settings"].items() if (text := _setting(value))},
            seeds=_seeds(results),
        )


def _chapter(outcome: Outcome, pictures: dict[str, Picture], names: Names) -> dict[str, Any]:
    def section(result: Result) -> dict[str, Any]:
        layers, findings = offered_layers(result), view_of(result).findings(names)
        view = {"outcome": outcome.name} if outcome.name else {}
        return {
            "kind": result.kind,
            "title": view_of(result).title,
            "findings": findings,
            "cautions": [text for text in map(str, view_of(result).caveats()) if text not in " ".join(findings)],
            "figure": pictures.get(result.kind),
            "period_maps": pictures.get(f"{result.kind} by period"),
            "tables": view_of(result).tables(names),
            "view": layers and urlencode(view | {"layer": f"{result.kind}.{layers[0].column}"}),
        }

    groups = by_question(outcome.results.values())
    maps = {question: pictures[name] for question in groups if (name := f"map of {question}") in pictures}
    return {
        "title": outcome.title,
        "map": maps.pop(next(iter(maps))) if maps else None,
        "summary": chief_findings(outcome, names),
        "questions": [
            (QUESTIONS[question], maps.get(question), list(map(section, results)))
            for question, results in groups.items()
        ],
    }


def _coverage(outcome: Outcome, ratios: list[float], areas: int) -> tuple[int, int, int] | None:
    """How many areas have a value in the layer that the map opens on, how many no data, and how many are withheld."""
    if not (leading := leading_layer(outcome.results.values())):
        return None
    table = view_of(leading[0]).mapped()
    members = classify(table, leading[1], ratios).members
    shown, hidden = int((members > NO_DATA).sum()), int((members == WITHHELD).sum())
    return shown, areas - shown - hidden, int(withheld_rows(table).sum())


def _accounts(outcome: Outcome) -> list[tuple[str, list[tuple[str, ...]]]]:
    """Each distinct account once, under the analyses that share it."""
    owners: dict[tuple, list[str]] = {}
    for result in outcome.results.values():
        rows = []
        for step, *amounts in result.account[["step", "cases", "population"]].itertuples(index=False):
            style = ",.0f" if step in (GIVEN, ANALYSED) else "+,.0f"
            rows.append((step_name(step), *(wording.number(amount, style if amount else ".0f") for amount in amounts)))
        if rows:
            owners.setdefault(tuple(rows), []).append(str(view_of(result).title))
    return [(_("; ").join(titles), list(rows)) for rows, titles in owners.items()]


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name} = {text}" for name, item in value.items() if (text := _setting(item)))
    if isinstance(value, list):
        return ", ".join(map(_setting, value))
    return "" if value is None else str(value)


def _seeds(results: list[Result]) -> list[tuple[str, Any, Any]]:
    used = [
        (str(view_of(result).title), result.summary.get("seed"), result.summary.get("replicates")) for result in results
    ]
    return [row for row in dict.fromkeys(used) if row[1] is not None]
