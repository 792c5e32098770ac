/* The one control for the outcome, the layer and what is drawn over it. */
import { element, fill, grouped } from "./dom.js";
import { overlayGroups } from "./overlays.js";
import { _ } from "./words.js";

/* Returns the function that shows a state. */
export function chooser(root, atlas, update) {
  const find = (selector) => root.querySelector(selector);
  const [menu, select] = [find(".atlas-chooser"), find(".atlas-outcome select")];
  find(".atlas-outcome").hidden = atlas.outcomes.length < 2;
  fill(
    select,
    atlas.outcomes.map(({ title }, place) => new Option(title, place)),
  );
  select.addEventListener("change", () => update({ outcome: atlas.outcomes[select.value] }));

  // On a small screen it is a menu, which gets out of the way once it has been used.
  const small = matchMedia("(max-width: 760px)");
  const putAway = () => Object.assign(menu, { open: !small.matches });
  small.addEventListener("change", putAway);
  root.addEventListener("pointerdown", (event) => menu.contains(event.target) || putAway());
  menu.addEventListener("keydown", (event) => event.key === "Escape" && putAway());
  find(".atlas-layers").addEventListener(
    "click",
    (event) => event.detail && event.target.closest("label") && putAway(),
  );
  putAway();

  const choice = (label, attributes) => element("label", "atlas-choice", element("input", attributes), label);
  const inputs = (selector) => [...root.querySelectorAll(`${selector} input`)];
  const radioGroup = `layer-${L.stamp(root)}`;
  const radio = (layer) =>
    choice(layer.label, { type: "radio", name: radioGroup, value: layer.id, change: () => update({ layer }) });
  const change = () => update({ hidden: inputs(".atlas-options").flatMap((box) => (box.checked ? [] : box.value)) });

  function list(outcome) {
    const groups = grouped(outcome.layers, (layer) => layer.question);
    fill(
      find(".atlas-layers"),
      groups.map(([question, layers]) => element("fieldset", "", element("legend", "", question), layers.map(radio))),
    );
    const options = [
      ["fading", _("Fade what could be chance")],
      ["names", _("Names of areas")],
      ...overlayGroups(outcome).map((name) => [name, name]),
    ];
    fill(
      find(".atlas-options div"),
      options.map(([value, label]) => choice(label, { type: "checkbox", value, change })),
    );
    select.value = atlas.outcomes.indexOf(outcome);
  }

  let listed = null;
  return ({ outcome, layer, hidden }) => {
    if (outcome !== listed) list(outcome);
    listed = outcome;
    for (const input of inputs(".atlas-layers")) input.checked = input.value === layer.id;
    for (const input of inputs(".atlas-options")) input.checked = !hidden.includes(input.value);
  };
}
