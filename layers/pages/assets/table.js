/* The map's figures as a table, which can be sorted. */
import { numbersOf } from "./columns.js";
import { element, fill } from "./dom.js";
import { cautions } from "./legend.js";
import { painter, swatch } from "./paint.js";
import { formatted, limitsLabel, reading } from "./reading.js";
import { _ } from "./words.js";

const FIRST_ROWS = 300;

/* Each column has a heading, a text for each area, and perhaps numbers to sort by. */
function tableColumns(atlas, layer) {
  const sorted = (place) => numbersOf(atlas, place);
  const heading = layer.unit ? _("{label}, {unit}", layer) : layer.label;
  return [
    { heading: _("Area"), words: atlas.fullNames },
    { heading: _("Code"), words: atlas.keys, text: (_, area) => atlas.keys[area] },
    { heading, numbers: sorted(layer.values), text: (read) => read.value, coloured: true },
    layer.limits && { heading: limitsLabel(), numbers: sorted(layer.limits[0]), text: (read) => read.limits },
    layer.verdicts && {
      heading: _("How sure"),
      numbers: sorted(layer.sides),
      text: (read) => read.verdict,
      prose: true,
    },
    ...layer.details.map(([label, place], i) => ({
      heading: label,
      numbers: sorted(place),
      text: (read) => read.details[i][1],
    })),
  ].filter(Boolean);
}

/* Blanks come last in either direction. */
function inOrder(atlas, { words, numbers }, direction) {
  const collator = new Intl.Collator(atlas.language, { numeric: true });
  const compare = words
    ? (a, b) => direction * collator.compare(words[a], words[b])
    : (a, b) => Number.isNaN(numbers[a]) - Number.isNaN(numbers[b]) || direction * (numbers[a] - numbers[b]) || 0;
  return atlas.keys.map((_, area) => area).sort(compare);
}

export function showTable(box, atlas, layer, fading, pick) {
  const columns = tableColumns(atlas, layer);
  const paint = painter(atlas, layer, fading, "css");
  const body = element("tbody", "");
  // By code at first: a ranking would put the smallest, least certain areas on top.
  let [sortedBy, direction, limit] = [columns[1], 1, FIRST_ROWS];
  const classOf = (column) => (column.words || column.prose ? "atlas-words" : "");

  function row(area) {
    const read = reading(atlas, layer, area);
    const name = element("button", { type: "button", click: () => pick(area) }, atlas.fullNames[area]);
    const cells = columns
      .slice(1)
      .map((column) => element("td", classOf(column), column.text(read, area), column.coloured && swatch(paint(area))));
    return element("tr", "", element("th", { scope: "row", class: "atlas-words" }, name), cells);
  }

  function list() {
    fill(body, inOrder(atlas, sortedBy, direction).slice(0, limit).map(row));
    for (const [place, heading] of headings.entries()) {
      if (columns[place] === sortedBy) heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      else heading.removeAttribute("aria-sort");
    }
    more.hidden = limit >= atlas.keys.length;
  }

  const headings = columns.map((column) => {
    const click = () => {
      direction = column === sortedBy ? -direction : column.words ? 1 : -1;
      sortedBy = column;
      list();
    };
    return element(
      "th",
      { scope: "col", class: classOf(column) },
      element("button", { type: "button", click }, column.heading),
    );
  });
  const showAll = () => {
    limit = atlas.keys.length;
    list();
    body.rows[FIRST_ROWS].querySelector("button").focus();
  };
  const count = formatted(atlas.keys.length, 0);
  const more = element(
    "button",
    { type: "button", class: "atlas-more", click: showAll },
    _("Show all {count} areas", { count }),
  );
  fill(
    box,
    cautions([layer], true),
    element("table", { "aria-label": layer.label }, element("thead", "", element("tr", "", headings)), body),
    more,
  );
  list();
}
