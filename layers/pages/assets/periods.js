/* The slider for a layer that has a map for each period. */
import { element } from "./dom.js";
import { _ } from "./words.js";

const PAUSE_MS = 700;

/* Such a layer holds one period's columns at a time, so that nothing else need know of the periods. */
export function turnTo(outcome, label) {
  for (const layer of outcome.layers.filter(({ periods }) => periods)) {
    const place = layer.periods.findIndex(({ period }) => period === label);
    Object.assign(layer, layer.periods.at(place), { place: place < 0 ? layer.periods.length - 1 : place });
  }
}

/* Returns the function that shows a state. */
export function periodSlider(box, update) {
  let [layer, timer] = [null, null];
  const go = (place) => update({ period: layer.periods[place].period });
  const step = () => (layer.place + 1 < layer.periods.length ? go(layer.place + 1) : play(false));
  const input = () => {
    play(false);
    go(range.valueAsNumber);
  };
  const range = element("input", { type: "range", min: 0, "aria-label": _("Period"), input });
  const button = element("button", { type: "button", click: () => play(!timer) });
  const shown = element("output", "");
  box.append(button, range, shown);

  function play(isPlaying) {
    clearInterval(timer);
    timer = isPlaying ? setInterval(step, PAUSE_MS) : null;
    button.textContent = isPlaying ? _("Pause") : _("Play");
    if (isPlaying && layer.place === layer.periods.length - 1) go(0);
  }

  play(false);
  return (state) => {
    layer = [state.layer, state.mode === "compare" && state.other].find((one) => one?.periods);
    box.hidden = !layer;
    if (!layer) return play(false);
    Object.assign(range, { max: layer.periods.length - 1, value: layer.place });
    range.setAttribute("aria-valuetext", layer.periodName);
    shown.textContent = layer.periodName;
  };
}
