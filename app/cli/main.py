"""The command line. Heavy imports wait until a command runs, so that `--help` is quick."""

import atexit
import gc
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from riskatlas.cli.console import prepare_streams, session
from riskatlas.cli.export import export
from riskatlas.cli.inquiry import inquiry
from riskatlas.cli.serve import serve
from riskatlas.core.errors import InputError
from riskatlas.core.version import VERSION

# The options that a study file names differently, and those that it does not hold.
_STUDY_KEYS = {"column": "columns", "covariate": "covariates", "group": "groups", "sheet": "sheets"}
_OF_THIS_RUN = ("study", "workers", "scheduler", "cache", "no_cache")

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _file(text: str) -> Any:
    return Option(help=text, metavar="FILE", show_default=False)


def _column(text: str) -> Any:
    return Option(help=text, metavar="COLUMN", show_default=False)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"riskatlas {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Boundaries and counts go in; an honest atlas comes out."""


@app.command()
def demo(
    out: Annotated[Path, Option(help="The folder to write.", metavar="DIR")] = Path("riskatlas-demo"),
    simulated: Annotated[
        bool, Option("--simulated", help="Make up a whole registry, with its input files, to show every layer.")
    ] = False,
    seed: Annotated[int, Option(help="The seed of every simulation.", min=0, max=2**63 - 1)] = 0,
    language: Annotated[str, Option(help="The language of the pages and the messages: en or ja.")] = "en",
    inputs: Annotated[bool, Option("--inputs", help="Only write the input files, to practise on.")] = False,
) -> None:
    """Build an atlas of real deaths around Tokyo in 1990."""
    with session(language) as notes:
        from riskatlas.cli import commands as _commands

        if inputs:
            _commands.demo_inputs(out, simulated, seed)
        else:
            _commands.demo(out, simulated, seed, language, notes)


@app.command()
def init(
    folder: Annotated[Path, Argument(help="The folder with the boundaries and tables.", metavar="FOLDER")] = Path(),
    language: Annotated[str, Option(help="The language of the comments: en or ja.")] = "en",
) -> None:
    """Write a study.toml for the files in a folder, with every guess spelled out."""
    with session(language):
        from riskatlas.cli import commands as _commands

        _commands.init(folder)


@app.command("check", help="Say what would be read, matched and assumed, and write nothing.")
@app.command("build", help="Run every analysis that the inputs allow; write atlas.gpkg, map.html and report.html.")
def _build_or_check(
    context: typer.Context,
    study: Annotated[
        Path | None, Argument(help="A study file. Options take the place of its keys.", metavar="[STUDY.toml]")
    ] = None,
    regions: Annotated[Path | None, _file("The boundaries.")] = None,
    counts: Annotated[Path | None, _file("Cases by region, with expected cases or populations.")] = None,
    out: Annotated[Path | None, Option(help="The folder that build writes.", metavar="DIR")] = None,
    population: Annotated[Path | None, _file("Populations, if the counts have none.")] = None,
    reference: Annotated[Path | None, _file("Rates to expect, in place of the study area's own.")] = None,
    centres: Annotated[Path | None, _file("Population centres, in place of centroids.")] = None,
    sources: Annotated[Path | None, _file("Suspected sources: points, lon and lat, or region keys.")] = None,
    crosswalk: Annotated[Path | None, _file("Code changes or a crosswalk, for counts of other areas.")] = None,
    key: Annotated[str | None, _column("The boundaries' key.")] = None,
    name: Annotated[str | None, _column("The boundaries' names.")] = None,
    parent: Annotated[str | None, _column("The boundaries' larger areas, such as prefectures.")] = None,
    group: Annotated[
        list[str] | None, Option(help="Further larger areas: a column of the boundaries, or a file of keys and groups.")
    ] = None,
    within: Annotated[
        str | None, Option(help="Map one parent alone, against the rates of all.", metavar="NAME")
    ] = None,
    layer: Annotated[str | None, Option(help="The boundary file's layer, if it has several.")] = None,
    crs: Annotated[str | None, Option(help="The boundaries' coordinate system, such as EPSG:6668.")] = None,
    tolerance: Annotated[
        float, Option(help="Polygons within this distance are neighbours.", metavar="METRES", min=0)
    ] = 1.0,
    encoding: Annotated[str | None, Option(help="The encoding of files that are not Unicode, such as cp932.")] = None,
    column: Annotated[
        list[str] | None, Option(help="A column of a table, such as cases=死亡数.", metavar="ROLE=HEADER")
    ] = None,
    sheet: Annotated[list[str] | None, Option(help="The sheet to read. May be repeated, for several files.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, '.' or ','.")] = None,
    dash: Annotated[str | None, Option(help="What '-' in a cell means: zero or missing.")] = None,
    date_order: Annotated[str | None, Option(help="How 01/02/2020 is read: dmy or mdy.")] = None,
    values: Annotated[str | None, Option(help="What the cells of wide counts hold, such as cases.")] = None,
    withheld: Annotated[
        str | None, Option(help="The range of the counts that are marked or blank, such as 1-9.", metavar="RANGE")
    ] = None,
    absent: Annotated[
        str | None,
        Option(help="What a region or year with no rows of cases is: zero, missing, withheld, or a range such as 1-9."),
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(help="The rows to keep, such as year=2018-2022. May be repeated.", metavar="COLUMN=VALUE"),
    ] = None,
    set_aside: Annotated[bool, Option("--set-aside", help="Leave out the cases of areas not on the map.")] = False,
    case_list: Annotated[bool, Option("--case-list", help="Each row of the counts is one patient.")] = False,
    icd: Annotated[str | None, Option(help="The ICD-10 ranges to keep from a case list, such as C18-C20.")] = None,
    strata: Annotated[list[str] | None, _column("A column to adjust for, besides age and sex.")] = None,
    covariate: Annotated[list[str] | None, _column("A covariate for the BYM2 model. May be repeated.")] = None,
    smoothing: Annotated[str, Option(help="How BYM2 is fitted: laplace, or mcmc to check it.")] = "laplace",
    standard: Annotated[
        str,
        Option(
            help="japan1985, japan2015, world, who, europe2013, us2000 or a file; by default the country's.",
            show_default=False,
        ),
    ] = "japan2015",
    max_age: Annotated[int | None, Option(help="The last age in the rates, such as 74.", min=0)] = None,
    replicates: Annotated[int, Option(help="Simulated maps for the cluster tests.", min=1, max=999_999)] = 999,
    seed: Annotated[int, Option(help="The seed of every simulation.", min=0, max=2**63 - 1)] = 0,
    title: Annotated[str | None, Option(help="The pages' title; by default the counts' file name.")] = None,
    credit: Annotated[str, Option(help="The data's source, shown on both pages.", show_default=False)] = "",
    language: Annotated[str, Option(help="The language of the pages and the messages: en or ja.")] = "en",
    suppress_below: Annotated[
        int | None, Option(help="Withhold counts from 1 to N - 1, and all that gives them back.", metavar="N")
    ] = None,
    published_before: Annotated[
        list[Path] | None,
        Option(help="An earlier atlas that readers could subtract from this one. May be repeated.", metavar="FOLDER"),
    ] = None,
    tiles: Annotated[
        str | None,
        Option(help="A background that readers may switch on: an address with {z}, {x} and {y}.", metavar="URL"),
    ] = None,
    tiles_credit: Annotated[str, Option(help="The background's source.", show_default=False)] = "",
    workers: Annotated[
        int | None, Option(help="Processes for the outcomes; by default one a core, up to 8.", min=1, max=256)
    ] = None,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler to run the outcomes on.", metavar="ADDRESS")] = None,
    cache: Annotated[
        Path | None, Option(help="Where finished work is kept; by default your own cache folder.", metavar="DIR")
    ] = None,
    no_cache: Annotated[bool, Option("--no-cache", help="Neither use nor keep finished work.")] = False,
) -> None:
    values_now = locals()
    with session(language) as notes:
        given = [
            name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
        ]
        options = {_STUDY_KEYS.get(name, name): values_now[name] for name in given if name not in _OF_THIS_RUN}
        if "columns" in options:
            options["columns"] = _assignments(column)
        if "where" in options:
            options["where"] = _conditions(where)
        from riskatlas.cli import commands as _commands

        if context.info_name == "check":
            _commands.check(study, options, notes)
        else:
            _commands.build(study, options, _commands.Running(workers, scheduler, cache, no_cache), notes)


def _assignments(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(
                "--column {pair} names no header. Write it as ROLE=HEADER, such as cases=deaths.", pair=pair
            )
    return dict(pair.split("=", 1) for pair in pairs or ())


def _conditions(pairs: list[str] | None) -> dict[str, str | list[str]]:
    """A column that is named twice keeps both values."""
    values: dict[str, list[str]] = {}
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError("--where {pair} names no value. Write it as COLUMN=VALUE, such as sex=female.", pair=pair)
        column, value = pair.split("=", 1)
        values.setdefault(column, []).append(value)
    return {column: own[0] if len(own) == 1 else own for column, own in values.items()}


app.command()(inquiry)
app.command()(export)
app.command()(serve)


def main() -> None:
    # The libraries make millions of lasting objects as they load, and collecting among them costs seconds.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)
    prepare_streams()
    app(prog_name="riskatlas")
