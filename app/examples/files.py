"""The examples as ordinary input files. The simulated registry has a study file that says what was planted."""

from io import BytesIO
from pathlib import Path

from riskatlas.core.errors import InputError
from riskatlas.data import demo
from riskatlas.examples.demo import demo_regions
from riskatlas.examples.registry import MAPPED_YEARS, simulate_registry
from riskatlas.examples.truth import Truth, places
from riskatlas.geo.regions import Regions
from riskatlas.layers.files.drafts import drafting, move_in, restore
from riskatlas.layers.files.failures import unwritten

_TITLE_LINES = "東京圏の市区町村別死亡数\r\n出典：人口動態統計（Nakaya ほかによる編集）\r\n"
_FIRST_LINE = "# SIMULATED DATA, on a real map. No case, patient or source here is real.\n"
_STUDY = """#
# What was planted:
# - late reports: {completeness} of a year's cases are in after 0, 1, 2... years
# - a trend of {truth.annual_change:+.1%} a year, and a further {truth.extra_change:+.0%} around {rising}
# - a cohort effect: {truth.cohort_ratio} times the risk for those born around {truth.cohort_year}
# - a cluster: {truth.cluster_ratio} times the risk around {cluster}
# - a point source: {truth.source_ratio} times the risk at {source}, fading within {truth.source_reach_km:g} km
# - poor survival: {truth.excess_hazard_ratio} times the excess hazard around {poor}

title = "A simulated cancer registry"
credit = "Simulated by riskatlas. Boundaries: Nakaya and others (2005), distributed with libpysal."
simulated = true  # Every page then says so. Remove this line for real data.
seed = {seed}

regions = "boundaries.gpkg"
counts = "counts.csv"
where = {{ year = "{years}" }}  # The years that are mapped.
yearly = "counts.csv"
reports = "reports.csv"
future_population = "future_population.csv"
sources = "sources.csv"
patients = "patients.csv"
life_table = "life_table.csv"

[lifetime_risk]
cases_are = "diagnoses"

[scenario]
target_year = 2034
target_reduction = 0.05
exposure = {{ prevalence = 0.3, target_prevalence = 0.1, relative_risk = 2.5, lag = 2 }}
"""


def write_registry(folder: Path, seed: int, truth: Truth | None = None) -> Path:
    """Returns the study file."""
    study, truth = folder / "study.toml", truth or Truth()
    restore(folder)
    if folder.is_dir() and any(folder.iterdir()) and not _is_ours(study):
        raise InputError("{folder} holds files that the demo would overwrite. Choose another --out.", folder=folder)
    regions = demo_regions()[0]
    try:
        with drafting(folder, "build") as draft:
            (draft / study.name).write_text(_FIRST_LINE + _study_text(regions, truth, seed), encoding="utf-8")
            _write_boundaries(draft, regions)
            for name, table in simulate_registry(regions, truth, seed).items():
                table.to_csv(draft / f"{name}.csv", index=False)
            move_in(draft, study.name)
    except OSError as error:
        raise unwritten(folder, "files", error) from None
    return study


def write_tokyo(folder: Path) -> list[Path]:
    """The demo's real deaths, laid out as a Japanese office's download is."""
    restore(folder)
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError("{folder} holds files that the demo would overwrite. Choose another --out.", folder=folder)
    regions = demo_regions()[0]
    deaths = demo.counts(regions.frame).to_csv(
        index=False, header=["市区町村コード", "死亡数", "期待死亡数"], lineterminator="\r\n"
    )
    try:
        with drafting(folder, "build") as draft:
            _write_boundaries(draft, regions)
            (draft / "deaths.csv").write_bytes((_TITLE_LINES + deaths).encode("cp932"))
            move_in(draft, "deaths.csv")
    except OSError as error:
        raise unwritten(folder, "files", error) from None
    return sorted(folder.iterdir())


def _write_boundaries(draft: Path, regions: Regions) -> None:
    """Through memory, since GDAL does not report every write that fails."""
    boundaries = BytesIO()
    regions.frame[["region", "name", "geometry"]].to_file(boundaries, driver="GPKG", layer="boundaries")
    (draft / "boundaries.gpkg").write_bytes(boundaries.getvalue())


def _is_ours(study: Path) -> bool:
    return study.is_file() and study.read_text(encoding="utf-8", errors="replace").startswith(_FIRST_LINE)


def _study_text(regions: Regions, truth: Truth, seed: int) -> str:
    names = regions.frame["name"] + " (" + regions.frame["region"] + ")"
    where = {
        place: names.iloc[members[0]] + (f", in {len(members)} regions" if len(members) > 1 else "")
        for place, members in places(regions).items()
    }
    completeness = ", ".join(f"{share:.0%}" for share in truth.completeness)
    return _STUDY.format(truth=truth, completeness=completeness, seed=seed, years=MAPPED_YEARS, **where)
