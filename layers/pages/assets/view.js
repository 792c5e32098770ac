/* One Leaflet map of the areas. The comparison has two. */
import { element } from "./dom.js";
import { nameLayer } from "./names.js";
import { dotRadius, overlay, overlayGroups, overlayRenderers } from "./overlays.js";
import { painter } from "./paint.js";
import { limitsLabel, parentOf, placeName, reading } from "./reading.js";
import { _ } from "./words.js";

const AREA_STYLE = { color: "#4b5563", opacity: 0.6, fillColor: "#f7f5ee", smoothFactor: 0.5 };
const BORDER_STYLE = { color: "#1f2937", opacity: 0.8, weight: 1, interactive: false, smoothFactor: 0.7 };

export class View {
  /* `on.pick(area, point)` hears of a click, `on.home()` of the button for the whole map, and `on.far(bounds)` of
     those for far islands. */
  constructor(map, atlas, on) {
    Object.assign(this, { map, atlas, layer: null, outcome: null, overlays: [] });
    map.attributionControl?.setPrefix("Leaflet");
    if (atlas.tiles) L.tileLayer(atlas.tiles.url, { maxZoom: 18 }).addTo(map);
    addControls(map, on.home);
    addFarIslands(map, atlas, on.far);
    this.renderers = overlayRenderers(map);
    this.marks = L.layerGroup().addTo(map);
    this.names = nameLayer(map, atlas);
    this.addAreas(on.pick);
    L.polyline(atlas.geometry.borders, BORDER_STYLE).addTo(map);
    this.listenToKeys(on.pick);
  }

  shape(area, style) {
    const { points, centres, shapes } = this.atlas.geometry;
    const radius = dotRadius(this.atlas);
    return points ? L.circleMarker(centres[area], { radius, ...style }) : L.polygon(shapes[area], style);
  }

  addAreas(pick) {
    const { map, atlas } = this;
    // Borders would hide the colours of areas that are only a few pixels wide.
    const typical = [...atlas.geometry.widths].sort((a, b) => a - b)[atlas.keys.length >> 1] * atlas.geometry.step;
    const border = () => {
      const pixels = (typical * 256 * 2 ** map.getZoom()) / 360;
      return atlas.geometry.points ? 1 : Math.min(Math.max(pixels / 30, 0.18), 0.8);
    };
    // The areas inherit this, so that one assignment sets every border before Leaflet redraws them.
    const shared = Object.assign(Object.create(L.Polygon.prototype.options), AREA_STYLE, {
      weight: border(),
      fillOpacity: atlas.tiles ? 0.8 : 1,
    });
    map.on("zoom viewreset", () => Object.assign(shared, { weight: border() }));
    this.areas = atlas.keys.map((_, area) =>
      Object.assign(this.shape(area, {}), { area, options: Object.create(shared) }),
    );

    const group = L.featureGroup(this.areas).addTo(map);
    group.on("click", (event) => pick(event.propagatedFrom.area, event.latlng));
    if (!matchMedia("(hover: none)").matches) {
      group.bindTooltip((shape) => this.tooltip(shape.area), { sticky: true, className: "atlas-tooltip", opacity: 1 });
    }
  }

  /* The arrow keys move the map under a cross, and Enter picks the area there. */
  listenToKeys(pick) {
    const container = this.map.getContainer();
    container.setAttribute("role", "application");
    container.setAttribute(
      "aria-label",
      _("Map. Arrow keys move it, plus and minus zoom, and Enter picks the area in the middle."),
    );
    container.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== container) return;
      const middle = this.map.getCenter();
      const point = this.map.latLngToLayerPoint(middle);
      const distances = this.atlas.geometry.centres.map((centre) => middle.distanceTo(centre));
      const under = this.areas.find((shape) => shape._containsPoint(point));
      const nearest = distances.reduce((best, distance, area) => (distance < distances[best] ? area : best), 0);
      pick(under?.area ?? nearest, under ? middle : null);
    });
  }

  tooltip(area) {
    const name = element("strong", "", placeName(this.atlas, area));
    if (!this.layer) return name;
    const { value, limits, verdict, details } = reading(this.atlas, this.layer, area);
    const lines = [[this.layer.label, value], [limitsLabel(), limits], ...details].filter(([, text]) => text);
    const rows = lines.map(([label, text]) => element("div", "", `${label}${_(": ")}${text}`));
    return element("div", "", name, rows, verdict && element("em", "", verdict));
  }

  show(outcome, layer, hidden) {
    const fading = !hidden.includes("fading");
    if (layer !== this.layer || layer?.period !== this.period || fading !== this.fading) {
      const paint = layer ? painter(this.atlas, layer, fading, "canvas") : () => AREA_STYLE.fillColor;
      for (const shape of this.areas) shape.setStyle({ fillColor: paint(shape.area) });
    }
    if (outcome !== this.outcome) {
      for (const [, shapes] of this.overlays) shapes.remove();
      this.overlays = overlayGroups(outcome).map((name) => [name, overlay(this.atlas, outcome, name, this.renderers)]);
    }
    for (const [name, shapes] of [...this.overlays, ["names", this.names]]) {
      if (hidden.includes(name)) shapes.remove();
      else shapes.addTo(this.map);
    }
    Object.assign(this, { outcome, layer, fading, period: layer?.period });
  }

  mark(area) {
    this.marks.clearLayers();
    if (area === null) return;
    const line = { renderer: this.renderers.lines, fill: false, interactive: false };
    this.marks.addLayer(this.shape(area, { ...line, color: "#fff", weight: 6 }));
    this.marks.addLayer(this.shape(area, { ...line, color: "#111827", weight: 2.5, className: "atlas-chosen" }));
  }
}

function addControls(map, goHome) {
  L.control.zoom({ zoomInTitle: _("Zoom in"), zoomOutTitle: _("Zoom out") }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  const title = _("Show the whole map");
  const button = element("button", { type: "button", title, "aria-label": title, click: goHome }, "⌂");
  const bar = element("div", "leaflet-bar atlas-home", button);
  L.DomEvent.disableClickPropagation(bar);
  Object.assign(L.control({ position: "topleft" }), { onAdd: () => bar }).addTo(map);
}

function addFarIslands(map, atlas, go) {
  const buttons = atlas.geometry.far.map(({ bounds, area }) => {
    const parent = parentOf(atlas, area);
    const { centres, home } = atlas.geometry;
    const atHome = centres.filter(
      (centre, other) => parentOf(atlas, other) === parent && L.latLngBounds(home).contains(centre),
    );
    const label = parent && !atHome.length ? parent : atlas.names[area];
    return element("button", { type: "button", click: () => go(bounds) }, label);
  });
  const bar = element("div", "atlas-far", buttons);
  L.DomEvent.disableClickPropagation(bar);
  Object.assign(L.control({ position: "bottomright" }), { onAdd: () => bar }).addTo(map);
}
