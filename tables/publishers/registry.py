"""The publishers whose files are recognised."""

from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.publishers import (
    estat,
    eurostat,
    genesis,
    ibge,
    ine,
    kosis,
    ncc,
    nomis,
    ons,
    pc_axis,
    seer,
    tabnet,
    us_census,
    wonder,
)
from riskatlas.tables.publishers.publisher import Publisher

# The first whose signs a file has is taken, so the narrower comes before the wider: Nomis before ONS.
PUBLISHERS = tuple(
    module.PUBLISHER
    for module in (
        pc_axis,
        seer,
        wonder,
        us_census,
        eurostat,
        genesis,
        ine,
        ibge,
        tabnet,
        kosis,
        nomis,
        ons,
        ncc,
        estat,
    )
)
_MOST_SHEETS = 12


def recognised(sheets: list[Sheet]) -> Publisher | None:
    filled = [sheet for sheet in sheets if sheet.cells.size][:_MOST_SHEETS]
    return next((publisher for publisher in PUBLISHERS if any(map(publisher.has_signs, filled))), None)
