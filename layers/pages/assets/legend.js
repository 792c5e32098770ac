/* What stands over a map: the layer's name, its explanation and its legend. */
import { numbersOf } from "./columns.js";
import { element } from "./dom.js";
import { patternOf, swatch } from "./paint.js";
import { NO_DATA, WITHHELD } from "./reading.js";
import { _ } from "./words.js";

export function caption(atlas, layer, fading, heading) {
  return [
    element("div", "atlas-about", heading, element("p", "atlas-explanation", layer.explanation)),
    element(
      "div",
      "atlas-legend",
      layer.ticks?.length ? ramp(layer, fading && layer.verdicts) : element("div", "atlas-keys", layer.legend.map(key)),
      element("div", "atlas-keys", blankKeys(atlas, layer)),
    ),
    cautions([layer], !matchMedia("(max-width: 760px)").matches),
  ];
}

/* Those of some layers or series, each once. */
export function cautions(owners, open) {
  const texts = [...new Set(owners.flatMap(({ caveats }) => caveats))];
  if (!texts.length) return null;
  const paragraphs = texts.map((text) => element("p", "", text));
  return element(
    "details",
    { class: "atlas-caveat", open },
    element("summary", "", _("Read with caution")),
    paragraphs,
  );
}

function key({ label, colour }) {
  return element("span", "atlas-key", swatch(colour), label);
}

function blankKeys(atlas, layer) {
  const classes = numbersOf(atlas, layer.classes);
  return [NO_DATA, WITHHELD]
    .filter((member) => classes.includes(member))
    .map((member) => key({ label: atlas.blanks[member].label, colour: patternOf(atlas.blanks[member]).css }));
}

function ramp(layer, fading) {
  const rising = [...layer.legend].reverse();
  const band = (shade, label, title) => [
    element(
      "div",
      "atlas-band",
      rising.map((entry) => swatch(entry[shade], entry.label)),
    ),
    element("span", { title }, label),
  ];
  const ticks = layer.ticks.map((tick) => element("span", "", tick));
  return element(
    "div",
    "atlas-ramp",
    band("colour", fading ? _("Clear difference") : ""),
    fading ? band("faded", _("Could be chance"), layer.verdicts[1]) : null,
    element("div", "atlas-ticks", ticks),
    element("span", "atlas-unit", layer.unit),
  );
}
