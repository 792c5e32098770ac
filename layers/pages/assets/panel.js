/* Everything that is known of one area. */
import { leadingLayer } from "./address.js";
import { courses } from "./course.js";
import { element, fill, grouped } from "./dom.js";
import { focusedTest } from "./focused.js";
import { cautions } from "./legend.js";
import { painter, swatch } from "./paint.js";
import { openProfile } from "./profile.js";
import { formatted, limitsLabel, parentOf, reading, standing } from "./reading.js";
import { spread } from "./spread.js";
import { _ } from "./words.js";

export function areaPanel(atlas, state, update) {
  const { outcome, layer, area, point } = state;
  const close = { type: "button", "aria-label": _("Close"), click: () => update({ area: null }) };
  const subtitle = [atlas.keys[area] !== atlas.names[area] && atlas.keys[area], atlas.outcomes[1] && outcome.title];
  // Each supporting figure is given once, and not at all if it is a layer of its own.
  const told = new Set(outcome.layers.map(({ label }) => label));
  const card = (one) => estimate(atlas, state, one, told);
  const lead = layer && element("section", "atlas-lead", card(layer));
  const others = grouped(
    outcome.layers.filter((one) => one !== layer),
    (one) => one.question,
  );
  const withheld = outcome.layers.some((one) => reading(atlas, one, area).withheld);
  return [
    element(
      "header",
      "",
      element("h2", "", atlas.fullNames[area]),
      element("button", close, "×"),
      element("p", "atlas-remark", subtitle.filter(Boolean).join(" · ")),
    ),
    lead,
    element(
      "p",
      "atlas-actions",
      element("button", { type: "button", click: () => openProfile(atlas, area, outcome) }, _("Profile to print")),
    ),
    withheld && element("p", "atlas-remark", atlas.withheldBecause),
    focusedTest(outcome, point ?? atlas.geometry.centres[area]),
    courses(atlas, outcome, area),
    cautions(outcome.series),
    others.map(([question, layers]) =>
      element("section", "", element("h3", "", question), layers.map(card), cautions(layers)),
    ),
    atlas.outcomes[1] && everyOutcome(atlas, state, update),
  ];
}

function estimate(atlas, { outcome, layer: current, area, hidden }, layer, told) {
  const { known, value, limits, verdict, details } = reading(atlas, layer, area);
  const fresh = details.filter(([label, text]) => text && !told.has(label) && !told.has(`${label} ${text}`));
  for (const [label, text] of fresh) told.add(`${label} ${text}`);
  const paint = painter(atlas, layer, !hidden.includes("fading"), "css");
  const parent = layer.parents?.find(([name]) => name === parentOf(atlas, area));
  const pairs = [[limitsLabel(), limits], ...fresh, parent ? [parent[0], formatted(parent[1], 2)] : []].filter(
    ([, text]) => text,
  );
  const strip = known && layer.breaks && spread(atlas, outcome, layer, area);
  const place = standing(atlas, layer, area);
  const hint = _("Bars: all areas. Dot and line: this one.");
  return element(
    "div",
    "atlas-estimate",
    element("h4", "", swatch(paint(area)), layer.label, layer.periodName && `${_(", ")}${layer.periodName}`),
    element(
      "p",
      "atlas-value",
      element("strong", "", value),
      known && layer.unit && element("small", "", ` ${layer.unit}`),
    ),
    verdict && element("p", "atlas-verdict", verdict),
    element(
      "p",
      "atlas-pairs",
      pairs.map(([label, text]) => element("span", "", `${label}${_(": ")}${text} `)),
    ),
    strip,
    element("p", "atlas-remark", place && [place, _(". ")], strip && layer === current && hint),
  );
}

/* The same layer of every outcome, which is unpacked only if the reader asks. */
function everyOutcome(atlas, { layer: current, area, hidden }, update) {
  const table = element("table", "");
  const row = (outcome) => {
    const layer = outcome.layers.find(({ id }) => id === current?.id) ?? leadingLayer(outcome);
    if (!layer) return null;
    const { value, limits } = reading(atlas, layer, area);
    const button = element("button", { type: "button", click: () => update({ outcome }) }, outcome.title);
    const colour = swatch(painter(atlas, layer, !hidden.includes("fading"), "css")(area));
    const which = layer.id !== current?.id && element("div", "atlas-remark", layer.label);
    return element(
      "tr",
      "",
      element("th", { scope: "row" }, button, which),
      element("td", "", value, " ", colour),
      element("td", "", limits),
    );
  };
  const toggle = () => fill(table, element("caption", "", current?.label), atlas.outcomes.map(row));
  const summary = element("summary", "", _("This area in every outcome"));
  return element("details", { class: "atlas-outcomes", toggle }, summary, table);
}
