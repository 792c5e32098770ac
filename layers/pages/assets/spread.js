/* An area's place among all areas: their histogram, with its own estimate and limits beneath. */
import { numbersOf } from "./columns.js";
import { drawn } from "./dom.js";
import { formatted } from "./reading.js";
import { _ } from "./words.js";

const STRIP = { width: 320, edge: 8, bars: 22, line: 30, height: 50, bins: 39 };

function quantile(numbers, share) {
  const known = numbers.filter(Number.isFinite).sort();
  return known[Math.round(share * (known.length - 1))];
}

/* An outcome's ratios share one log axis, so that the raw and the smoothed can be read against each other. */
function axisOf(atlas, outcome, layer) {
  if (layer.scale === "probability") return { low: 0, high: 1, log: false };
  if (layer.scale === "ratio") {
    const ratios = outcome.layers.filter(({ scale }) => scale === "ratio");
    const sizes = (place) => numbersOf(atlas, place).map((ratio) => Math.abs(Math.log(ratio)));
    const reaches = ratios.map(({ values }) => quantile(sizes(values), 0.98) || 0);
    const high = Math.min(Math.max(Math.exp(Math.max(...reaches)), layer.breaks.at(-1) ** 1.5), 10);
    return { low: 1 / high, high, log: true };
  }
  const values = numbersOf(atlas, layer.values);
  const [low, high] = [quantile(values, 0.005), quantile(values, 0.995)];
  const margin = layer.limits ? (high - low) / 5 : 0;
  return { low: low >= 0 ? Math.max(low - margin, 0) : low - margin, high: high + margin, log: false };
}

export function spread(atlas, outcome, layer, area) {
  layer.axis ??= axisOf(atlas, outcome, layer);
  const { low, high, log } = layer.axis;
  if (!(high > low)) return null;
  const along = (value) => (log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low));
  const valueAt = (share) => (log ? low * (high / low) ** share : low + (high - low) * share);
  const inner = STRIP.width - 2 * STRIP.edge;
  const x = (value) => STRIP.edge + inner * Math.min(Math.max(along(value), 0), 1);

  const values = numbersOf(atlas, layer.values);
  const counts = new Array(STRIP.bins).fill(0);
  for (const value of values.filter(Number.isFinite)) {
    counts[Math.min(Math.floor(((x(value) - STRIP.edge) / inner) * STRIP.bins), STRIP.bins - 1)]++;
  }
  const tallest = Math.max(...counts);
  const bars = counts.map((count, bin) => {
    const height = Math.max((STRIP.bars * count) / tallest, 1);
    const fill = layer.legend[layer.breaks.filter((edge) => edge > valueAt((bin + 0.5) / STRIP.bins)).length].colour;
    const [left, width] = [STRIP.edge + (inner * bin) / STRIP.bins, inner / STRIP.bins];
    return count && drawn("rect", { x: left, y: STRIP.bars + 1 - height, width, height, fill });
  });

  const { digits } = atlas.columns[layer.values];
  const label = (value, anchor) =>
    drawn("text", { x: x(value), y: STRIP.height - 2, "text-anchor": anchor }, formatted(value, digits));
  const { average } = layer;
  const reference = along(average) > 0.14 &&
    along(average) < 0.86 && [
      drawn("path", { class: "atlas-average", d: `M${x(average)} 0V${STRIP.line + 7}` }),
      label(average, "middle"),
    ];
  const ends = (layer.limits ?? []).map((place) => numbersOf(atlas, place)[area]).filter(Number.isFinite);
  // An arrowhead, where the limits or the estimate run off the axis.
  const beyond = (value) => {
    const way = Math.sign(along(value) - 0.5);
    const d = `M${x(value) + way * 2} ${STRIP.line - 4}l${way * 5} 4l${-way * 5} 4`;
    return (value < low || value > high) && drawn("path", { class: "atlas-limits", d });
  };
  const name = _("This area's estimate among all areas");
  return drawn(
    "svg",
    { class: "atlas-spread", viewBox: `0 0 ${STRIP.width} ${STRIP.height}`, role: "img", "aria-label": name },
    bars,
    reference,
    label(low, "start"),
    label(high, "end"),
    ends.length === 2 && drawn("path", { class: "atlas-limits", d: `M${x(ends[0])} ${STRIP.line}H${x(ends[1])}` }),
    [...ends, values[area]].map(beyond),
    drawn("circle", { cx: x(values[area]), cy: STRIP.line, r: 4 }),
  );
}
