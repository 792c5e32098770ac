"""The demo, as a study."""

from riskatlas.core.notes import collecting_notes
from riskatlas.data import demo
from riskatlas.geo.read import read_regions
from riskatlas.geo.regions import Regions
from riskatlas.study.job import Job, Loaded
from riskatlas.study.request import Request, Study
from riskatlas.tables.counts import DEATHS


def demo_regions() -> tuple[Regions, list[str]]:
    with collecting_notes() as notes:
        return read_regions(demo.files()[0], "GEOCODE", "AREANAME"), notes


def load_demo(seed: int) -> tuple[Study, Loaded]:
    shapes, deaths = demo.files()
    study = Study(shapes, Request(deaths, seed=seed), title=demo.TITLE, credit=demo.CREDIT)
    regions, map_notes = demo_regions()
    counts = demo.counts(regions.frame)
    counts.attrs |= {"source": deaths.name, DEATHS: True}
    return study, Loaded(regions, {"": Job(study.common, {"counts": counts})}, {}, map_notes)
