/* Areas' names on the map, wherever there is room, so that a reader can find their way with no background. */
import { element } from "./dom.js";

const MOST_NAMES = 70;

export function nameLayer(map, atlas) {
  const group = L.layerGroup();
  const pen = element("canvas", "").getContext("2d");
  pen.font = "11px sans-serif";
  const { centres, widths, points, step } = atlas.geometry;
  const largestFirst = atlas.keys.map((_, area) => area).sort((a, b) => widths[b] - widths[a]);

  function place() {
    group.clearLayers();
    if (!map.hasLayer(group)) return;
    const view = map.getBounds();
    const pixelsPerStep = (step * map.getSize().x) / (view.getEast() - view.getWest());
    const inView = largestFirst.filter((area) => view.contains(centres[area]));
    if (points && inView.length > MOST_NAMES) return;
    const taken = [];
    for (const area of inView) {
      const room = points ? Number.POSITIVE_INFINITY : widths[area] * pixelsPerStep;
      if (room < 34 || taken.length === MOST_NAMES) break;
      const half = L.point(pen.measureText(atlas.names[area]).width / 2 + 4, 9);
      const at = map.latLngToContainerPoint(centres[area]);
      const box = L.bounds(at.subtract(half), at.add(half));
      if (half.x > 0.7 * room || taken.some((other) => other.intersects(box))) continue;
      taken.push(box);
      const html = element("span", { "aria-hidden": "true" }, atlas.names[area]);
      const icon = L.divIcon({ html, className: "atlas-name", iconSize: [0, 0], iconAnchor: [0, points ? -14 : 0] });
      L.marker(centres[area], { icon, interactive: false, keyboard: false }).addTo(group);
    }
  }

  map.on("moveend", place);
  return group.on("add", place);
}
