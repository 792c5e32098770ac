/* Names on the map, wherever there is room, so that a reader can find their way with no background. */
import { numbersOf } from "./columns.js";
import { element } from "./dom.js";

const MOST_NAMES = 70;
// With more parents than this in view, they are named in place of their areas.
const FEW_PARENTS = 8;

function parentLabels(atlas, areas) {
  const parents = numbersOf(atlas, atlas.parents.of);
  const members = new Map();
  for (const [area, label] of areas.entries()) {
    if (!members.has(parents[area])) members.set(parents[area], []);
    members.get(parents[area]).push(label);
  }
  return [...members].map(([parent, own]) => {
    const size = own.reduce((sum, { width }) => sum + width ** 2, 0);
    const mean = (axis) =>
      own.reduce((sum, { at, width }) => sum + at[axis] * (size ? width ** 2 / size : 1 / own.length), 0);
    const middle = L.latLng(mean("lat"), mean("lng"));
    // The middle of a bay or of some islands is at sea.
    const { at } = own.reduce((best, one) => (one.at.distanceTo(middle) < best.at.distanceTo(middle) ? one : best));
    return { name: atlas.parents.names[parent], at, width: 1.6 * Math.sqrt(size), kind: "atlas-name atlas-parent" };
  });
}

export function nameLayer(map, atlas) {
  const group = L.layerGroup();
  const pen = element("canvas", "").getContext("2d");
  pen.font = "11px sans-serif";
  const { centres, widths, points, step } = atlas.geometry;
  const areas = atlas.names.map((name, area) => ({ name, at: centres[area], width: widths[area], kind: "atlas-name" }));
  const parents = atlas.parents.names.length > 1 ? parentLabels(atlas, areas) : [];
  for (const labels of [areas, parents]) labels.sort((a, b) => b.width - a.width);

  function place() {
    group.clearLayers();
    if (!map.hasLayer(group)) return;
    const view = map.getBounds();
    const pixelsPerStep = (step * map.getSize().x) / (view.getEast() - view.getWest());
    const [larger, own] = [parents, areas].map((labels) => labels.filter(({ at }) => view.contains(at)));
    const inView = larger.length > FEW_PARENTS || (points && own.length > MOST_NAMES) ? larger : own;
    const taken = [];
    for (const { name, at, width, kind } of inView) {
      const room = points ? Number.POSITIVE_INFINITY : width * pixelsPerStep;
      if (room < 34 || taken.length === MOST_NAMES) break;
      const half = L.point(pen.measureText(name).width / 2 + 4, 9);
      const middle = map.latLngToContainerPoint(at);
      const box = L.bounds(middle.subtract(half), middle.add(half));
      if (half.x > 0.7 * room || taken.some((other) => other.intersects(box))) continue;
      taken.push(box);
      const html = element("span", { "aria-hidden": "true" }, name);
      const icon = L.divIcon({ html, className: kind, iconSize: [0, 0], iconAnchor: [0, points ? -14 : 0] });
      L.marker(at, { icon, interactive: false, keyboard: false }).addTo(group);
    }
  }

  map.on("moveend", place);
  return group.on("add", place);
}
