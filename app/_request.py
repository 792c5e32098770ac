"""What a build was asked to do, and the record of its files."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from riskatlas.data.standards import STANDARDS
from riskatlas.tables.options import Options

_SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class Request:
    """What the user asked for. The fields are named as the command line's options."""

    regions: Path
    counts: Path
    population: Path | None = None
    reference: Path | None = None
    centres: Path | None = None
    sources: Path | None = None
    crosswalk: Path | None = None
    key: str | None = None
    name: str | None = None
    layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    sheets: list[str] = field(default_factory=list)
    decimal: str | None = None
    dash: str | None = None
    date_order: str | None = None
    values: str | None = None
    case_list: bool = False
    icd: str | None = None
    strata: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    smoothing: str = "laplace"
    standard: str = "japan2015"
    max_age: int | None = None
    replicates: int = 999
    seed: int = 0
    title: str | None = None
    credit: str = ""

    def reading(self) -> Options:
        """The options that every table shares. A header or sheet applies to whichever file has it."""
        sheets = tuple(self.sheets)
        return Options(self.columns, sheets, self.encoding, self.decimal, self.dash, self.date_order, strict=False)


def checksums(request: Request) -> list[dict[str, str]]:
    """Each input file's name, without its folder, and its SHA-256."""
    files = [(role, path) for role, path in vars(request).items() if isinstance(path, Path)]
    if request.standard not in STANDARDS:
        files.append(("standard", Path(request.standard)))
    if request.regions.suffix.lower() == ".shp":
        files += [("regions", part) for part in map(request.regions.with_suffix, _SHAPEFILE_PARTS) if part.is_file()]
    records = []
    for role, path in files:
        with path.open("rb") as file:
            records.append({"role": role, "file": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()})
    return records
