/* An area's course over time, as small charts. Series with one unit share a chart. */
import { numbersOf } from "./columns.js";
import { drawn, element, grouped } from "./dom.js";
import { cell, formatted, limitsLabel, span } from "./reading.js";
import { _ } from "./words.js";

const CHART = { width: 320, height: 150, left: 42, right: 12, top: 8, bottom: 20 };
const INKS = ["#1f4e79", "#b45309", "#047857", "#7e22ce"];

export function courses(atlas, outcome, area) {
  const lines = outcome.series.map((series) => ({ series, points: pointsOf(atlas, series, area) }));
  const shown = lines.filter(({ points }) => points.some(({ value }) => Number.isFinite(value)));
  return grouped(shown, ({ series }) => series.unit).map(([unit, group]) => {
    const inked = group.map((line, place) => ({ ...line, ink: INKS[place % INKS.length] }));
    const keys = element("div", "atlas-keys", inked.map(lineKey));
    return element(
      "figure",
      "atlas-course",
      element("figcaption", "", unit),
      chart(inked),
      keys,
      figures(atlas, group),
    );
  });
}

function pointsOf(atlas, series, area) {
  const [value, lower, upper] = [series.value, series.lower, series.upper].map((place) => numbersOf(atlas, place));
  return series.years.map((year, place) => {
    const row = (series.whole ? 0 : area * series.years.length) + place;
    return { row, year, period: series.periods[place], value: value[row], lower: lower[row], upper: upper[row] };
  });
}

/* Round numbers, from the last at or below `low` to the first at or above `high`. */
function roundTicks(low, high, most) {
  const wanted = (high - low || Math.abs(high) || 1) / most;
  const power = 10 ** Math.floor(Math.log10(wanted));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= wanted);
  const first = Math.floor(low / step);
  const count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  return { ticks: Array.from({ length: count }, (_, place) => (first + place) * step), digits };
}

/* The stretches of points that have `field`: a line never bridges a blank. */
function stretches(points, field) {
  const runs = [[]];
  for (const point of points) {
    if (Number.isFinite(point[field])) runs.at(-1).push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length);
}

function chart(lines) {
  const points = lines.flatMap((line) => line.points);
  const all = (...fields) => fields.flatMap((field) => points.map((point) => point[field])).filter(Number.isFinite);
  const [first, last] = [Math.min(...all("year")), Math.max(...all("year"))];
  const lowest = Math.min(...all("value", "lower"));
  // A hamlet's upper limit would flatten everything else.
  const ceiling = Math.max(...all("value")) > 0 ? 3 * Math.max(...all("value")) : Number.POSITIVE_INFINITY;
  const highest = Math.min(Math.max(...all("value", "upper")), ceiling);
  const { ticks, digits } = roundTicks(lowest > 0 && lowest < highest / 2 ? 0 : lowest, highest, 4);
  const [right, base] = [CHART.width - CHART.right, CHART.height - CHART.bottom];
  const x = (year) =>
    CHART.left + 4 + (right - CHART.left - 8) * (last > first ? (year - first) / (last - first) : 0.5);
  const y = (value) => base - (base - CHART.top) * Math.min((value - ticks[0]) / (ticks.at(-1) - ticks[0]), 1);
  const trace = (run, field) => run.map((point) => `${x(point.year).toFixed(1)} ${y(point[field]).toFixed(1)}`);

  const grid = ticks.map((tick) => [
    drawn("path", { class: "atlas-grid", d: `M${CHART.left} ${y(tick)}H${right}` }),
    drawn("text", { x: CHART.left - 5, y: y(tick) + 3.5, "text-anchor": "end" }, formatted(tick, digits)),
  ]);
  const years = roundTicks(first, last, 6).ticks.filter((year) => year >= first && year <= last && year % 1 === 0);
  const axis = (years.length ? years : [first]).map((year) =>
    drawn("text", { x: x(year), y: CHART.height - 4, "text-anchor": "middle" }, String(Math.floor(year))),
  );
  const bands = lines.map(({ points, ink }) => {
    const limited = points.map((point) => ({ ...point, both: point.lower + point.upper }));
    return stretches(limited, "both").map((run) => {
      const d = `M${[...trace(run, "upper"), ...trace(run, "lower").reverse()].join("L")}Z`;
      return drawn("path", { d, fill: ink, stroke: run.length > 1 ? "none" : ink, "stroke-width": 4, opacity: 0.16 });
    });
  });
  const curves = lines.map(({ series, points, ink }) =>
    stretches(points, "value").map((run) =>
      run.length > 1
        ? stroke(`M${trace(run, "value").join("L")}`, series, ink)
        : drawn("circle", { cx: x(run[0].year), cy: y(run[0].value), r: 2.5, fill: ink }),
    ),
  );
  const name = lines.map(({ series }) => series.label).join(", ");
  const frame = { viewBox: `0 0 ${CHART.width} ${CHART.height}`, role: "img", "aria-label": name };
  return drawn("svg", frame, grid, axis, bands, curves);
}

function stroke(d, series, ink) {
  return drawn("path", { d, class: series.projected ? "atlas-line atlas-projected" : "atlas-line", stroke: ink });
}

function lineKey({ series, ink }) {
  const sample = drawn("svg", { width: 22, height: 8, "aria-hidden": "true" }, stroke("M0 4H22", series, ink));
  return element("span", "atlas-key", sample, series.label);
}

function figures(atlas, lines) {
  const row = (tag, texts) =>
    element(
      "tr",
      "",
      texts.map((text) => element(tag, "", text)),
    );
  const tables = lines.map(({ series, points }) => {
    const rows = points.map(({ period, row: place }) =>
      row("td", [period, cell(atlas, series.value, place) || "–", span(atlas, [series.lower, series.upper], place)]),
    );
    return element("table", "", row("th", [_("Year"), series.label, limitsLabel()]), rows);
  });
  const summary = _("Shading is the 95% limits. See the figures");
  return element("details", "", element("summary", "", summary), tables);
}
