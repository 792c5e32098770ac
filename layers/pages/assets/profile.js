/* One area on one printable page: every outcome against its parent and the whole map, and what is sure. */
import { leadingLayer } from "./address.js";
import { numbersOf } from "./columns.js";
import { courses } from "./course.js";
import { element, fill } from "./dom.js";
import { painter, swatch } from "./paint.js";
import { formatted, parentOf, reading } from "./reading.js";
import { _, speak } from "./words.js";

const MOST_CHARTS = 6;
const MOST_NAMED = 8;

/* For a page that holds one area alone. */
export function drawProfile(main, atlas) {
  speak(atlas.language, atlas.translations);
  fill(main, profile(atlas, 0, atlas.outcomes[0]));
}

/* Over the map, which is not printed while this is open. */
export function openProfile(atlas, area, outcome) {
  const dialog = element("dialog", { class: "atlas-dialog", "aria-label": atlas.fullNames[area] });
  const close = element("button", { type: "button", click: () => dialog.close() }, _("Close"));
  fill(dialog, profile(atlas, area, outcome, close));
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

function profile(atlas, area, first, close) {
  const parent = parentOf(atlas, area);
  const rows = atlas.outcomes.map((outcome) => compared(atlas, outcome, area, parent)).filter(Boolean);
  const print = element("button", { type: "button", click: () => window.print() }, _("Print"));
  const source = [atlas.keys[area], atlas.title, atlas.credit && `${_("Data: ")}${atlas.credit}`];
  const charts = chartsOf(atlas, [first, ...atlas.outcomes.filter((outcome) => outcome !== first)], area, rows.length);
  const cautions = new Set([
    ...rows.flatMap(({ layer }) => layer.caveats),
    ...charts.flatMap(({ caveats }) => caveats),
  ]);
  return element(
    "article",
    "sheet atlas-profile",
    element("p", "atlas-actions", print, close),
    atlas.simulation && element("p", "atlas-simulated", atlas.simulation),
    element("h1", "", atlas.fullNames[area]),
    element("p", "atlas-remark", source.filter(Boolean).join(" · ")),
    sureness(atlas, rows, area),
    rows.length > 0 && comparison(atlas, rows, area, parent),
    charts.length > 0 && [
      element("h2", "", _("Course and forecast")),
      element(
        "div",
        "beside",
        charts.map(({ chart }) => chart),
      ),
    ],
    [...cautions].map((text) => element("p", "atlas-caveat", text)),
    element(
      "p",
      "atlas-remark",
      _(
        "The 95% limits are the range that agrees with the data. Among many outcomes, one may stand out by chance. These figures describe the area. They show neither causes nor any one person's risk.",
      ),
      " ",
      rows.some(({ own }) => own.withheld) && atlas.withheldBecause,
    ),
  );
}

/* The area's reading in the outcome's leading layer, and which side of its parent its limits lie on. */
function compared(atlas, outcome, area, parent) {
  const layer = leadingLayer(outcome);
  if (!layer) return null;
  const theirs = layer.parents?.find(([name]) => name === parent)?.slice(1);
  const own = reading(atlas, layer, area);
  const [lower, upper] = theirs && own.limits ? layer.limits.map((place) => numbersOf(atlas, place)[area]) : [];
  const side = lower === undefined ? null : Number(lower > theirs[0]) - Number(upper < theirs[0]);
  return { outcome, layer, own, theirs, side };
}

function sureness(atlas, rows, area) {
  const headings = [
    [1, _("Clearly higher")],
    [-1, _("Clearly lower")],
    [0, _("Not clearly different, which does not show that there is no difference")],
    [null, _("No estimate")],
  ];
  const found =
    rows.length === 1
      ? everyLayer(atlas, rows[0].outcome, area)
      : rows.map(({ outcome, own }) => [own.side, outcome.title]);
  const line = ([side, heading]) => {
    const texts = found.filter(([own]) => own === side).map(([, text]) => text);
    const [areas, more] = [texts.slice(0, MOST_NAMED).join(_("; ")), texts.length - MOST_NAMED];
    const text = more > 0 ? _("{areas} and {more} more", { areas, more }) : areas;
    return texts.length > 0 && element("li", "", element("strong", "", heading), _(": "), text);
  };
  return [element("h2", "", _("What is sure, and what is not")), element("ul", "", headings.map(line))];
}

/* With one outcome there is room for each layer that has a verdict. */
function everyLayer(atlas, outcome, area) {
  const layers = outcome.layers.filter(
    (layer) => layer.verdicts && !layer.periods && !layer.id.startsWith("empirical"),
  );
  return layers.map((layer) => {
    const { known, value, limits, side } = reading(atlas, layer, area);
    const figure = known ? ` ${value} ${layer.unit}${limits && _(" ({limits})", { limits })}` : "";
    return [side, layer.label + figure];
  });
}

function comparison(atlas, rows, area, parent) {
  const hasParent = rows.some(({ theirs }) => theirs);
  const sides = [_("Clearly lower"), _("Not clear"), _("Clearly higher")];
  const sideText = (side) => (side === null ? "–" : sides[side + 1]);
  const labels = new Set(rows.map(({ layer }) => layer.label));
  const headings = [_("Outcome"), _("Cases"), _("This area"), _("Against the reference")];
  if (hasParent) headings.push(parent, _("Against {parent}", { parent }));
  const row = ({ outcome, layer, own, theirs, side }) => {
    const cases = own.details.find(([label]) => label === _("Cases"))?.[1];
    const colour = swatch(painter(atlas, layer, true, "css")(area));
    const cells = [cases || "–", [own.value, own.limits && _(" ({limits})", own), " ", colour], sideText(own.side)];
    const [ratio, ...limits] = theirs?.map((number) => formatted(number, 2)) ?? [];
    if (hasParent)
      cells.push(ratio ? ratio + _(" ({limits})", { limits: limits.join(_(" to ")) }) : "–", sideText(side));
    const title = element(
      "th",
      { scope: "row" },
      outcome.title,
      labels.size > 1 && element("div", "atlas-remark", layer.label),
    );
    return element(
      "tr",
      "",
      title,
      cells.map((cell) => element("td", "", cell)),
    );
  };
  const head = element(
    "tr",
    "",
    headings.map((text) => element("th", { scope: "col" }, text)),
  );
  return [
    element("h2", "", labels.size > 1 ? _("Each outcome") : [...labels][0]),
    element("div", { class: "table", tabindex: 0 }, element("table", "", head, rows.map(row))),
    element(
      "p",
      "atlas-remark",
      _("A ratio of 1 is the reference: the whole map, or the nation that it was compared with."),
    ),
  ];
}

/* As many as leave the table room on the page. */
function chartsOf(atlas, outcomes, area, rows) {
  const most = rows > 24 ? 0 : rows > 8 ? MOST_CHARTS / 2 : MOST_CHARTS;
  const charts = [];
  for (const outcome of outcomes) {
    if (charts.length >= most) break;
    const caveats = outcome.series.flatMap((series) => series.caveats);
    const own = courses(atlas, outcome, area).slice(0, outcomes.length > 2 ? 1 : most);
    for (const chart of own) if (outcomes[1]) chart.firstChild.prepend(outcome.title, _(": "));
    charts.push(...own.map((chart) => ({ chart, caveats })));
  }
  return charts.slice(0, most);
}
