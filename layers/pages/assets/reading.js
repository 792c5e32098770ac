/* An area's figures in words: the same in the tooltip, the panel and the table. */
import { numbersOf } from "./columns.js";
import { _ } from "./words.js";

export const NO_DATA = -1;
export const WITHHELD = -2;
const FORMATS = [];

export function formatted(number, digits) {
  FORMATS[digits] ??= new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return FORMATS[digits].format(number).replace("-", "−");
}

/* One cell of a column, or "" for a blank. */
export function cell(atlas, place, row) {
  const { digits, style, texts } = atlas.columns[place];
  const number = numbersOf(atlas, place)[row];
  if (Number.isNaN(number)) return "";
  if (texts) return texts[number];
  if (style === "year") return String(number);
  if (style === "probability" && number === 0) return `< ${formatted(10 ** -digits, digits)}`;
  if (style === "probability" && number === 1) return `> ${formatted(1 - 10 ** -digits, digits)}`;
  return formatted(number, digits);
}

export function span(atlas, places, row) {
  const [lower, upper] = places.map((place) => cell(atlas, place, row));
  return lower || upper ? [lower || "?", upper || "?"].join(_(" to ")) : "";
}

export function placeName(atlas, area) {
  const [name, key] = [atlas.fullNames[area], atlas.keys[area]];
  return name === key ? key : _("{name} ({key})", { name, key });
}

export function parentOf(atlas, area) {
  return atlas.parents.names[numbersOf(atlas, atlas.parents.of)[area]];
}

export function reading(atlas, layer, area) {
  const withheld = numbersOf(atlas, layer.withheld)[area] === 1;
  const blank = atlas.blanks[withheld ? WITHHELD : NO_DATA].label;
  const value = cell(atlas, layer.values, area);
  const limits = value && layer.limits ? span(atlas, layer.limits, area) : "";
  const side = limits && layer.verdicts ? numbersOf(atlas, layer.sides)[area] : null;
  return {
    known: Boolean(value),
    withheld,
    value: value || blank,
    limits,
    side,
    verdict: side === null ? "" : layer.verdicts[side + 1],
    details: layer.details.map(([label, place]) => [label, cell(atlas, place, area) || (withheld ? blank : "")]),
  };
}

export function limitsLabel() {
  return _("95% limits");
}

export function standing(atlas, layer, area) {
  const share = layer.breaks ? numbersOf(atlas, layer.standing)[area] : 0;
  if (!share) return "";
  if (share === 100) return _("The highest of the areas shown");
  if (share === -100) return _("The lowest of the areas shown");
  return share > 0
    ? _("Higher than {share}% of other areas", { share })
    : _("Lower than {share}% of other areas", { share: -share });
}
