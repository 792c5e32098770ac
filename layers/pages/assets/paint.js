/* What each area is filled with. */
import { numbersOf } from "./columns.js";
import { element } from "./dom.js";

/* The pattern of "no data" or "withheld", for a canvas and for CSS. */
export function patternOf(blank) {
  if (!blank.pattern) {
    const tile = element("canvas", { width: 6, height: 6 });
    const pen = tile.getContext("2d");
    pen.fillStyle = blank.paper;
    pen.fillRect(0, 0, 6, 6);
    pen.fillStyle = pen.strokeStyle = blank.ink;
    if (blank.dotted) {
      pen.fillRect(1, 1, 1, 1);
      pen.fillRect(4, 4, 1, 1);
    } else {
      pen.moveTo(0, 6);
      pen.lineTo(6, 0);
      pen.stroke();
    }
    blank.pattern = { canvas: pen.createPattern(tile, "repeat"), css: `url(${tile.toDataURL()})` };
  }
  return blank.pattern;
}

/* A function from an area to its fill. `medium` is "canvas" or "css". */
export function painter(atlas, layer, fading, medium) {
  const classes = numbersOf(atlas, layer.classes);
  const sides = fading && layer.verdicts ? numbersOf(atlas, layer.sides) : null;
  return (area) => {
    const entry = layer.legend[classes[area]];
    if (!entry) return patternOf(atlas.blanks[classes[area]])[medium];
    return sides?.[area] === 0 ? entry.faded : entry.colour;
  };
}

export function swatch(background, title) {
  const node = element("span", { class: "atlas-swatch", title });
  node.style.background = background;
  return node;
}
