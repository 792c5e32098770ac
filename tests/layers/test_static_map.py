import dataclasses

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from pyproj import Geod

import riskatlas as ra
from riskatlas.layers.pages.margins import wrapped
from riskatlas.layers.pages.paper import Paper
from riskatlas.layers.pages.static_map import static_map
from riskatlas.layers.views.colours import classify, fade, shared_breaks
from riskatlas.layers.views.view import view_of
from support import counts_for, grid, points


def drawn(shapes, result, **options):
    """The figure, and its pixels near a place on the paper."""
    paper = Paper(shapes)
    figure = static_map(paper, result, view_of(result).layers()[0], shared_breaks([result]), **options)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]

    def near(xy, reach=0):
        x, y = figure.axes[0].transData.transform(xy).astype(int)
        return pixels[y - reach : y + reach + 1, x - reach : x + reach + 1]

    return figure, paper, near


@pytest.mark.parametrize(
    "shapes", [grid(4), points(map(str, range(1, 17)), *np.divmod(range(16), 4))], ids=["areas", "dots"]
)
def test_each_region_has_the_web_maps_colour_and_the_blanks_differ(shapes):
    regions = ra.read_regions(shapes)
    result = ra.smr(counts_for(regions.keys[:-1], mean=40, spread=0.5))
    table = result.table.assign(withheld=result.table.index == 0, smr=result.table.smr.mask(result.table.index == 0))
    result = dataclasses.replace(result, table=table.iloc[::-1])
    figure, paper, near = drawn(regions.frame, result)
    classes = classify(table, view_of(result).layers()[0], shared_breaks([result]))
    assert 0 < classes.faded.sum() < 14
    for row in range(1, 15):
        colour = classes.colours[classes.members[row]]
        assert to_hex(near(paper.centres[row])[0, 0] / 255) == (fade(colour) if classes.faded[row] else colour)
    withheld, no_data = near(paper.centres[0], 3), near(paper.centres[15], 3)
    assert min(withheld.std(), no_data.std()) > 8
    assert withheld.min(axis=2).max() > 240 > no_data.max()
    assert {"withheld", "no data", *classes.labels} <= {
        artist.get_text() for artist in figure.artists if hasattr(artist, "get_text")
    }


def test_a_hole_is_left_open_whichever_way_it_winds():
    ring = shapely.Polygon(shapely.box(0, 0, 3e3, 3e3).exterior, [shapely.box(1e3, 1e3, 2e3, 2e3).exterior])
    shapes = gpd.GeoDataFrame({"region": ["a", "b"]}, geometry=[ring, shapely.box(3e3, 0, 4e3, 3e3)], crs=32654)
    _, _, near = drawn(shapes, ra.smr(counts_for("ab")))
    assert near((1.5, 1.5)).min() == 255 > near((0.5, 1.5)).min()


@pytest.mark.parametrize("crs", [4326, 3857, 2263], ids=["degrees", "Web Mercator", "feet"])
def test_the_scale_bar_is_true(crs):
    longitudes, latitudes = [-74.0, -73.0, -73.5], [40.5, 40.6, 41.2]
    shapes = gpd.GeoDataFrame({"region": list("abc")}, geometry=gpd.points_from_xy(longitudes, latitudes), crs=4326)
    figure, paper, _ = drawn(shapes.to_crs(crs), ra.smr(counts_for("abc")))
    [panel] = figure.axes
    bar = np.ptp(panel.transData.transform(panel.lines[0].get_xydata())[:, 0])
    apart = np.linalg.norm(np.diff(panel.transData.transform(paper.centres), axis=0), axis=1)
    km = float(panel.texts[0].get_text().removesuffix(" km"))
    assert apart / bar * km * 1000 == pytest.approx(Geod(ellps="WGS84").line_lengths(longitudes, latitudes), rel=1e-3)


def test_long_text_stays_on_the_page_and_off_the_map():
    regions = ra.read_regions(grid())
    text = "A Very Long Title, $x$ & more words; " * 3 + "高知県の胃がん（男性）、" * 6
    figure, _, _ = drawn(regions.frame, ra.smr(counts_for(regions.keys)), title=text, credit=text, notice=text)
    boxes = [artist.get_window_extent() for artist in figure.artists]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(box.overlaps(figure.axes[0].bbox) for box in boxes)
    assert "".join(wrapped(text, 20)).replace(" ", "") == text.replace(" ", "")
