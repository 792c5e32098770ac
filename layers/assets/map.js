/* Draws an atlas on a Leaflet map. Users' text reaches the page only as text nodes. */
function drawAtlas(map, atlas) {
  "use strict";

  function element(tag, className, ...children) {
    const node = document.createElement(tag);
    if (className) node.className = className;
    node.append(...children);
    return node;
  }

  function decodeRing(steps) {
    const [south, west] = atlas.outline.bounds[0];
    const ring = [];
    for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
      x += steps[i];
      y += steps[i + 1];
      ring.push([south + y * atlas.outline.step, west + x * atlas.outline.step]);
    }
    return ring;
  }

  /* Hatching, since any plain grey could pass for the middle of a scale. */
  function hatching() {
    const tile = element("canvas");
    tile.width = tile.height = 6;
    const pen = tile.getContext("2d");
    pen.fillStyle = "#c9ccd1";
    pen.fillRect(0, 0, 6, 6);
    pen.strokeStyle = "#7b808a";
    pen.moveTo(0, 6);
    pen.lineTo(6, 0);
    pen.stroke();
    return { pattern: pen.createPattern(tile, "repeat"), image: `url(${tile.toDataURL()})` };
  }

  function format(value, digits) {
    if (value === null) return "no data";
    if (typeof value === "string") return value;
    const places = digits ?? (Number.isInteger(value) ? 0 : Math.abs(value) < 1 ? 3 : 1);
    return value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
  }

  function tooltip(index) {
    const [name, key] = [atlas.names[index], atlas.keys[index]];
    const box = element("div", "", element("strong", "", name === key ? key : `${name} (${key})`));
    if (!current) return box;
    const value = current.values[index];
    const digits = Math.abs(value) < 20 ? 2 : 1;
    const lines = [`${current.label}: ${format(value, digits)}`];
    if (value !== null) {
      if (current.limits) {
        lines.push(`95% limits: ${current.limits.map((limit) => format(limit[index], digits)).join(" to ")}`);
      }
      const known = current.details.filter(([, values]) => values[index] !== null);
      lines.push(...known.map(([label, values]) => `${label}: ${format(values[index])}`));
    }
    box.append(...lines.map((line) => element("div", "", line)));
    return box;
  }

  function legendRow(label, background) {
    const swatch = element("span", "atlas-swatch");
    swatch.style.background = background;
    return element("div", "atlas-row", swatch, label);
  }

  function show(layer) {
    current = layer;
    areas.forEach((area, index) => {
      const entry = layer.legend[layer.classes[index]];
      area.setStyle({ fillColor: entry ? entry[1] : noData.pattern });
    });
    legend.replaceChildren(
      element("p", "", layer.explanation),
      ...layer.legend.map(([label, colour]) => legendRow(label, colour)),
      ...(layer.classes.includes(-1) ? [legendRow("no data", noData.image)] : []),
    );
  }

  function layerSwitch() {
    const choices = element("fieldset", "atlas-layers");
    choices.setAttribute("aria-label", "Layer");
    atlas.layers.forEach((layer, index) => {
      const radio = Object.assign(element("input"), { type: "radio", name: map.getContainer().id, checked: !index });
      radio.addEventListener("change", () => show(layer));
      choices.append(element("label", "atlas-row", radio, layer.label));
    });
    return choices;
  }

  /* Lines and marks that lie over whichever layer is shown, each group with its own switch. */
  function addOverlays() {
    const groups = new Map();
    const add = (name, shape) => {
      if (!groups.has(name)) groups.set(name, L.layerGroup());
      groups.get(name).addLayer(shape);
    };
    // In SVG, which lets the pointer through to the areas beneath.
    map.createPane("atlas-lines").style.zIndex = 450;
    const renderer = L.svg({ pane: "atlas-lines" });
    const line = { renderer, color: "#111827", fill: false, interactive: false };
    for (const { group, parts } of atlas.outlines) {
      const rings = parts.map((part) => part.map(decodeRing));
      add(group, L.polygon(rings, { ...line, weight: atlas.keys.length > 600 ? 1 : 2, className: "atlas-outline" }));
    }
    for (const { group, label, at, rings } of atlas.markers) {
      for (const km of rings) {
        add(group, L.circle(at, { ...line, radius: km * 1000, weight: 1, opacity: 0.5, dashArray: "3 4", className: "atlas-ring" }));
      }
      const reach = rings.length ? `Rings at ${rings.join(", ")} km` : "";
      const mark = { renderer, radius: 5, color: "#111827", weight: 1.5, fillColor: "#fde047", fillOpacity: 1 };
      const text = element("div", "", element("strong", "", label), element("div", "", reach));
      add(group, L.circleMarker(at, { ...mark, className: "atlas-source" }).bindTooltip(text, { className: "atlas-tooltip" }));
    }
    for (const [name, group] of groups) {
      const box = Object.assign(element("input"), { type: "checkbox", checked: true });
      box.addEventListener("change", () => (box.checked ? group.addTo(map) : group.remove()));
      overlays.append(element("label", "atlas-row", box, name));
      group.addTo(map);
    }
  }

  let current = null;
  const noData = hatching();
  const overlays = element("div", "atlas-overlays");
  const legend = element("div", "atlas-legend");
  const heading = [element("h1", "", atlas.title), ...atlas.caveats.map((text) => element("p", "atlas-caveat", text))];
  const panel = element("div", "atlas-panel", ...heading, layerSwitch(), overlays, legend);
  if (atlas.credit) panel.append(element("p", "atlas-credit", `Data: ${atlas.credit}`));
  L.DomEvent.disableClickPropagation(panel).disableScrollPropagation(panel);
  Object.assign(L.control({ position: "topright" }), { onAdd: () => panel }).addTo(map);
  map.attributionControl.setPrefix("Leaflet");

  const beside = map.getSize().x > 2.2 * panel.offsetWidth ? panel.offsetWidth + 20 : 10;
  map.fitBounds(atlas.outline.bounds, { paddingTopLeft: [10, 10], paddingBottomRight: [beside, 10], animate: false });

  const style = { color: "#4b5563", opacity: 0.55, fillColor: "#f7f7f7", fillOpacity: 1, smoothFactor: 0.4 };
  const borderWidth = () => (atlas.keys.length > 600 && map.getZoom() < firstZoom + 1.5 ? 0.15 : 0.6);
  const firstZoom = map.getZoom();
  const areas = atlas.outline.shapes.map((parts, index) => {
    const rings = parts.map((part) => part.map(decodeRing));
    const area = atlas.outline.points ? L.circleMarker(rings[0][0][0], { radius: 6 }) : L.polygon(rings);
    area.setStyle({ ...style, weight: borderWidth() });
    return area.bindTooltip(() => tooltip(index), { sticky: true, className: "atlas-tooltip" }).addTo(map);
  });
  map.on("zoomend", () => areas.forEach((area) => area.setStyle({ weight: borderWidth() })));
  addOverlays();
  if (atlas.layers.length) show(atlas.layers[0]);
}
