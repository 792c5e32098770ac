"""Everything that an atlas publishes, as rows of named figures and as sentences."""

import html
import json
import re
import sqlite3
import string
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd
from serving import client_of

from support import run

DIGITS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "-_"
# The pages' words for the store's columns.
LABELS = {"Cases": "cases", "Expected": "expected", "Reported": "reported", "Patients": "patients"}
LABELS |= {"Deaths": "deaths", "At risk": "at_risk", "Ratio": "ratio", "With late reports": "adjusted"}
LABELS |= {"Area": "region", "Period": "year", "Cluster": "cluster", "Distance (km)": "band", "Number": "records"}


class Sheet(NamedTuple):
    """A table of one layer, wherever it was found. Its rows have no blanks."""

    source: str
    outcome: str
    kind: str
    part: str
    rows: list


class Atlas:
    def __init__(self, folder):
        self.folder = folder
        with closing(sqlite3.connect(folder / "atlas.gpkg")) as database:
            names = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type = 'attributes'").fetchall()
            self.tables = {name: pd.read_sql(f'SELECT * FROM "{name}"', database) for (name,) in names}
        self.about = {row.key: json.loads(row.value) for row in self.tables["riskatlas_about"].itertuples()}
        self.layers = {row.name: row for row in self.tables["riskatlas_layers"].itertuples()}
        self.sentences = list(self.about["notes"])

    def rows(self, outcome, kind, part="table"):
        names = [name for name, layer in self.layers.items() if (layer.outcome, layer.kind) == (outcome, kind)]
        return _rows(self.tables[f"{names[0]}_{part}"]) if names else []

    def _sheet(self, source, name, rows):
        """`name` is a layer's, or that and a part's."""
        layer = max((layer for layer in self.layers if f"{name}_".startswith(f"{layer}_")), key=len)
        part = name[len(layer) + 1 :] or "map"
        return Sheet(source, self.layers[layer].outcome, self.layers[layer].kind, part, _rows(rows))

    def _is_result(self, name):
        return any(f"{name}_".startswith(f"{layer}_") for layer in self.layers)

    def store(self):
        for name, layer in self.layers.items():
            yield self._sheet("store", f"{name}_summary", [json.loads(layer.summary)])
        for name in filter(self._is_result, self.tables):
            yield self._sheet("store", name, self.tables[name])

    def exports(self, out):
        for form in ("csv", "geojson", "xlsx"):
            done = run("export", self.folder, "--format", form, "--out", out / form)
            assert done.exit_code == 0, done.stderr
        self.sentences += (out / "csv/about.txt").read_text(encoding="utf-8-sig").splitlines()
        tables = {("csv", file.stem): pd.read_csv(file, dtype={"region": str}) for file in out.glob("csv/**/*.csv")}
        for file in out.glob("geojson/*.geojson"):
            features = json.loads(file.read_text(encoding="utf-8"))["features"]
            tables["geojson", file.stem] = [feature["properties"] for feature in features]
        book = pd.read_excel(out / "xlsx/atlas.xlsx", sheet_name=None, dtype={"region": str}, engine="openpyxl")
        tables |= {("xlsx", name): table for name, table in book.items()}
        for (form, name), table in tables.items():
            if self._is_result(name):
                yield self._sheet(form, name, table)
            elif name == "summaries":
                yield from self._summaries(form, table)

    def _summaries(self, source, table):
        for layer, rows in table.groupby("layer"):
            values = rows["number"]
            yield self._sheet(source, f"{layer}_summary", [dict(zip(rows["key"], values, strict=True))])

    def service(self):
        with client_of(self.folder) as client:
            for result in client.get("/tables").json()["results"]:
                yield self._sheet("service", f"{result['layer']}_summary", [result["summary"]])
                for link in result["links"]:
                    rows = client.get(link["href"], params={"limit": 1000}).json()["rows"]
                    yield self._sheet("service", f"{result['layer']}_{link['title']}", rows)
            for collection in client.get("/collections").json()["collections"]:
                if collection["id"] in self.layers:
                    features = client.get(f"/collections/{collection['id']}/items").json()["features"]
                    yield self._sheet("service", collection["id"], [feature["properties"] for feature in features])
            for key in self.tables["riskatlas_centres"].region:
                for name, values in client.get(f"/regions/{key}").json()["layers"].items():
                    yield self._sheet("service", name, [(values or {}) | {"region": key}])
            for layer in self.layers.values():
                if layer.kind == "smr":
                    yield Sheet("service", layer.outcome, "smr", "pooled", _rows(self._pooled(client, layer.outcome)))

    def _pooled(self, client, outcome):
        """Circles and boxes that differ by few regions, and a focused test."""
        chosen = {"outcome": outcome} if outcome else {}
        centres = self.tables["riskatlas_centres"]
        west, south = centres.lon.min() - 0.003, centres.lat.min() - 0.003
        answers = []
        for lon, lat in zip(centres.lon, centres.lat, strict=True):
            answers.append(client.get("/query/radius", params=chosen | {"lon": lon, "lat": lat, "km": 1.1}))
            east, north = lon + 0.003, lat + 0.003
            ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
            answers.append(
                client.post("/query/polygon", params=chosen, json={"type": "Polygon", "coordinates": [ring]})
            )
        for answer in answers:
            assert answer.status_code == 200, answer.text
            pooled = answer.json()
            self.sentences += pooled["notes"]
            yield pooled | {"regions": [one["region"] if isinstance(one, dict) else one for one in pooled["regions"]]}

    def map(self):
        page = (self.folder / "map.html").read_text(encoding="utf-8")
        data = json.JSONDecoder().raw_decode(page, re.search(r"drawAtlas\(\w+, (?=\{)", page).end())[0]
        columns = [_unpacked(column["packed"]) / 10 ** column.get("digits", 0) for column in data["columns"]]
        for outcome in data["outcomes"]:
            self.sentences += [text for own in (*outcome["layers"], *outcome["series"]) for text in own["caveats"]]
            for layer in outcome["layers"]:
                kind, name = layer["id"].split(".")[:2]
                places = {LABELS[label]: place for label, place in layer["details"] if label in LABELS}
                table = {column: columns[place] for column, place in (places | {name: layer["values"]}).items()}
                yield Sheet("map", outcome["name"], kind, "map", _rows(pd.DataFrame(table).assign(region=data["keys"])))
            for series in outcome["series"]:
                if series["label"] == "Cases, with late reports":
                    cells = pd.MultiIndex.from_product([data["keys"], series["years"]], names=["region", "year"])
                    table = cells.to_frame(index=False).assign(adjusted=columns[series["value"]])
                    yield Sheet("map", outcome["name"], "delay", "table", _rows(table))

    def report(self):
        page = (self.folder / "report.html").read_text(encoding="utf-8")
        page = re.sub(r"<(style|script).*?</\1>|<img[^>]*>", "", page, flags=re.S)
        self.sentences += [_text(found) for _, found in re.findall(r"<(p|li|figcaption)\b[^>]*>(.*?)</\1>", page, re.S)]
        chapters = re.split(r' id="outcome-\d+"', page)[1:] or [page]
        for outcome, chapter in zip(self.about["outcomes"], chapters, strict=True):
            for section, kind in re.findall(r'<p class="lead">(.*?)href="#method-(\w+)"', chapter, re.S):
                for words, part in (("hold ([\\d,]+) cases", "summary"), ("with ([\\d,]+) cases against", "clusters")):
                    rows = [{"cases": _figure(number), "cluster": 1} for number in re.findall(words, section)]
                    yield Sheet("report", outcome, kind, part, rows)
                for table in re.findall(r"<table>.*?</table>", section, re.S):
                    lines = [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", line, re.S) for line in table.split("</tr>")]
                    rows = [_report_row(lines[0], line) for line in lines[1:-1]]
                    yield Sheet("report", outcome, kind, "printed", _rows(rows))


def _rows(table):
    rows = table.to_dict("records") if isinstance(table, pd.DataFrame) else table
    return [{name: value for name, value in row.items() if value is not None and value == value} for row in rows]


def _unpacked(text):
    """Differences in groups of five bits, with 0 for a blank."""
    values = []
    code = shift = last = 0
    for digit in map(DIGITS.index, text):
        code += (digit % 32) << shift
        shift += 5
        if digit < 32:
            last += code // 2 if code % 2 else -code // 2
            values.append(last if code else np.nan)
            code = shift = 0
    return np.array(values, float)


def _text(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def _figure(text):
    found = re.match(r"\d[\d,]*\.?\d*", text)
    return float(found[0].replace(",", "")) if found else None


def _report_row(headings, cells):
    row = {LABELS[name]: _text(cell) for name, cell in zip(headings, cells, strict=True) if name in LABELS}
    return {
        name: re.search(r"\((\w+)\)", text)[1] if name == "region" else text if name == "band" else _figure(text)
        for name, text in row.items()
    }
