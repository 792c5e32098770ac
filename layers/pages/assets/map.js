/* The map page: one state, and the parts that show it. */
import { leadingLayer, readAddress, writeAddress } from "./address.js";
import { chooser } from "./chooser.js";
import { unpack, unpackLines, unpackPoints, unpackShapes } from "./columns.js";
import { element, fill } from "./dom.js";
import { caption } from "./legend.js";
import { areaPanel } from "./panel.js";
import { periodSlider, turnTo } from "./periods.js";
import { search } from "./search.js";
import { Stage } from "./stage.js";
import { showTable } from "./table.js";
import { _, speak } from "./words.js";

export function drawAtlas(map, atlas) {
  speak(atlas.language, atlas.translations);
  const { geometry } = atlas;
  geometry.centres = unpackPoints(geometry, geometry.centres);
  geometry.widths = unpack(geometry.widths);
  geometry.borders = unpackLines(geometry, geometry.borders);
  geometry.shapes &&= unpackShapes(geometry, geometry.shapes);
  new Page(map, atlas);
}

/* What a layer is first compared with: for a smoothed ratio the raw one, and the other way round. */
function counterpart(outcome, layer) {
  const others = outcome.layers.filter((one) => one !== layer);
  const ratios = others.filter(({ scale }) => scale === "ratio");
  return (layer === leadingLayer(outcome) ? ratios.at(-1) : ratios[0]) ?? others[0] ?? layer;
}

class Page {
  constructor(map, atlas) {
    const root = map.getContainer().nextElementSibling;
    const all = (selector) => [...root.querySelectorAll(selector)];
    const [[panel], [table], [box]] = [".atlas-panel", ".atlas-table", ".atlas-search"].map(all);
    Object.assign(this, { root, atlas, panel, table, slots: all(".atlas-view"), modes: all(".atlas-modes button") });
    this.update = this.update.bind(this);
    this.showChoices = chooser(root, atlas, this.update);
    this.showPeriod = periodSlider(all(".atlas-periods")[0], this.update);
    for (const button of this.modes) button.addEventListener("click", () => this.update({ mode: button.value }));
    search(box, atlas, (area) => {
      this.pick(area);
      this.stage.visit(area);
    });
    root.addEventListener("keydown", (event) => event.key === "Escape" && this.update({ area: null }));
    addEventListener("hashchange", () => {
      const state = readAddress(atlas);
      this.update(state);
      this.stage.go(state.at);
    });

    this.state = this.completed(readAddress(atlas));
    // The text comes first, so that the map is fitted only once, to the room that is left.
    this.showText({});
    const on = { pick: (area, point) => this.pick(area, point), move: (at) => this.update({ at }) };
    this.stage = new Stage(map, atlas, this.slots, this.state.at, on);
    this.showMaps({});
  }

  /* Another outcome keeps the same layers where it has them. */
  completed(state) {
    const { outcome } = state;
    turnTo(outcome, state.period);
    const same = (layer) => outcome.layers.find(({ id }) => id === layer?.id);
    const layer = same(state.layer) ?? leadingLayer(outcome);
    const mode = layer ? state.mode : "map";
    const kept = same(state.other);
    const other = mode === "compare" ? (kept !== layer && kept) || counterpart(outcome, layer) : kept;
    return { ...state, layer, other, mode };
  }

  update(changes) {
    const before = this.state;
    this.state = this.completed({ ...before, ...changes });
    this.showText(before);
    this.showMaps(before);
    writeAddress(this.atlas, this.state);
  }

  pick(area, point) {
    if (!this.panel.contains(document.activeElement)) this.opener = document.activeElement;
    this.update({ area, point });
    this.panel.scrollTop = 0;
    this.panel.focus({ preventScroll: true });
    if (this.state.mode !== "table") this.stage.reveal(area);
  }

  changed(before, ...fields) {
    return fields.some((field) => before[field] !== this.state[field]);
  }

  showText(before) {
    const { atlas, state, panel } = this;
    const { layer, mode, area, hidden } = state;
    if (this.changed(before, "outcome", "layer", "other", "mode", "hidden", "period")) {
      this.showChoices(state);
      this.showPeriod(state);
      this.root.dataset.mode = mode;
      for (const button of this.modes) button.setAttribute("aria-pressed", button.value === mode);
      this.slots[1].hidden = mode !== "compare";
      this.table.hidden = mode !== "table";
      this.showCaptions();
      if (mode === "table") showTable(this.table, atlas, layer, !hidden.includes("fading"), (row) => this.pick(row));
    }
    if (this.changed(before, "outcome", "layer", "area", "point", "hidden", "period")) {
      const focused = panel.contains(document.activeElement);
      panel.hidden = area === null;
      fill(panel, area === null ? [] : areaPanel(atlas, state, this.update));
      if (focused) (area === null ? this.opener : panel)?.focus({ preventScroll: true });
    }
  }

  showCaptions() {
    const { atlas } = this;
    const { outcome, layer, other, mode, hidden } = this.state;
    const [first, second] = this.slots.map((slot) => slot.firstElementChild);
    const fading = !hidden.includes("fading");
    const subject = atlas.outcomes[1] && element("span", "atlas-subject", outcome.title, " ");
    const nothing = _("There is nothing to map by area.");
    const heading = element("h2", "", subject, layer?.label ?? nothing);
    fill(first, layer ? caption(atlas, layer, fading, heading) : heading);
    if (mode !== "compare") return;

    const change = () => this.update({ other: outcome.layers[select.value] });
    const options = outcome.layers.map(
      (one, place) => one !== layer && new Option(one.label, place, false, one === other),
    );
    const select = element("select", { "aria-label": _("Compare with"), change }, options);
    const focused = second.contains(document.activeElement);
    fill(second, caption(atlas, other, fading, select));
    if (focused) select.focus();
  }

  showMaps(before) {
    const { outcome, layer, other, mode, area, hidden } = this.state;
    if (mode === "table" || !this.changed(before, "outcome", "layer", "other", "mode", "area", "hidden", "period"))
      return;
    if (before.mode && before.mode !== mode) this.stage.settle();
    for (const [number, shown] of (mode === "compare" ? [layer, other] : [layer]).entries()) {
      this.stage.view(number).show(outcome, shown, hidden);
      this.stage.view(number).mark(area);
    }
  }
}
