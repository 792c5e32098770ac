/* The view, kept after the # of the page's address so that it can be shared. */

export function leadingLayer(outcome) {
  return outcome.layers.reduce((best, layer) => (layer.prominence > best.prominence ? layer : best), outcome.layers[0]);
}

/* Whatever the address names that this atlas lacks is left at its default. */
export function readAddress(atlas) {
  const fields = new URLSearchParams(location.hash.slice(1));
  const outcome = atlas.outcomes.find(({ name }) => name === fields.get("outcome")) ?? atlas.outcomes[0];
  const layerOf = (field) => outcome.layers.find(({ id }) => id === fields.get(field));
  const area = atlas.keys.indexOf(fields.get("area"));
  const at = (fields.get("at") ?? "").split(",").map(Number.parseFloat);
  const onEarth = at.length === 3 && Math.abs(at[0]) <= 90 && Math.abs(at[1]) <= 540 && at[2] >= 0 && at[2] <= 18;
  return {
    outcome,
    layer: layerOf("layer") ?? leadingLayer(outcome),
    other: layerOf("with"),
    mode: ["compare", "table"].includes(fields.get("view")) ? fields.get("view") : "map",
    area: area < 0 ? null : area,
    period: fields.get("period"),
    hidden: fields.getAll("hide"),
    at: onEarth ? at : null,
  };
}

export function writeAddress(atlas, { outcome, layer, other, mode, area, period, hidden, at }) {
  // A notebook's frame has no address of its own.
  if (!["http:", "https:", "file:"].includes(location.protocol)) return;
  const fields = [
    ["outcome", outcome.name],
    ["layer", layer?.id],
    ["view", mode !== "map" && mode],
    ["with", mode === "compare" && other?.id],
    ["area", atlas.keys[area]],
    ["period", period],
    ["at", at?.map((number, place) => number.toFixed(place < 2 ? 5 : 2)).join(",")],
    ...hidden.map((name) => ["hide", name]),
  ];
  const text = new URLSearchParams(fields.filter(([, value]) => value)).toString();
  history.replaceState(null, "", `#${text.replaceAll("%2C", ",")}`);
}
