/* Lines and marks that lie over whichever layer is shown. Those of one group are switched together. */
import { unpack } from "./columns.js";
import { element } from "./dom.js";
import { _ } from "./words.js";

export function dotRadius(atlas) {
  return atlas.keys.length > 600 ? 4 : 7;
}

export function overlayGroups(outcome) {
  return [...new Set([...outcome.outlines, ...outcome.markers].map(({ group }) => group))];
}

/* Draws a thick border and rubs out what is inside. That leaves one line around a group, hairline gaps or not. */
const Outliner = L.Canvas.extend({
  _fillStroke(pen, { options }) {
    Object.assign(pen, { strokeStyle: options.color, lineWidth: options.weight, lineJoin: "round" });
    pen.stroke();
    Object.assign(pen, { globalCompositeOperation: "destination-out", lineWidth: 1 });
    pen.fill("evenodd");
    pen.stroke();
    pen.globalCompositeOperation = "source-over";
  },
});

/* Both let the pointer through to the areas beneath. */
export function overlayRenderers(map) {
  Object.assign(map.createPane("atlas-outlines").style, { zIndex: 440, pointerEvents: "none" });
  map.createPane("atlas-lines").style.zIndex = 450;
  return { outliner: new Outliner({ pane: "atlas-outlines" }), lines: L.svg({ pane: "atlas-lines" }) };
}

export function overlay(atlas, outcome, name, { outliner, lines: renderer }) {
  const shapes = L.layerGroup();
  const line = { renderer, color: "#111827", fill: false, interactive: false };
  const { points, centres } = atlas.geometry;
  const around = { ...line, renderer: outliner, weight: atlas.keys.length > 600 ? 2.6 : 4.6, smoothFactor: 0.5 };
  for (const { areas } of outcome.outlines.filter(({ group }) => group === name)) {
    const members = [...unpack(areas)];
    if (points)
      for (const area of members)
        shapes.addLayer(L.circleMarker(centres[area], { ...around, radius: dotRadius(atlas) }));
    else
      shapes.addLayer(
        L.polygon(
          members.flatMap((area) => atlas.geometry.shapes[area]),
          around,
        ),
      );
  }
  for (const { label, at, rings } of outcome.markers.filter(({ group }) => group === name)) {
    const ring = { ...line, weight: 1, opacity: 0.45, dashArray: "3 4", className: "atlas-ring" };
    for (const km of rings) shapes.addLayer(L.circle(at, { ...ring, radius: km * 1000 }));
    const reach = _("Rings at {radii} km", { radii: rings.join(_(", ")) });
    const text = element("div", "", element("strong", "", label), rings.length ? element("div", "", reach) : null);
    const mark = { renderer, radius: 5, color: "#111827", weight: 1.5, fillColor: "#fde047", fillOpacity: 1 };
    const source = L.circleMarker(at, { ...mark, className: "atlas-source" });
    shapes.addLayer(source.bindTooltip(text, { className: "atlas-tooltip" }));
  }
  return shapes;
}
