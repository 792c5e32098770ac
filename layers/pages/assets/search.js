/* Finding an area by its name or code. */
import { element, fill } from "./dom.js";
import { placeName } from "./reading.js";
import { _ } from "./words.js";

const MOST_FOUND = 50;

/* Without case, accents or width, and with the small ケ of place names as the large one. */
function folded(text) {
  const plain = text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "");
  return plain
    .normalize("NFC")
    .toLowerCase()
    .replace(/[ヶヵ]/g, "ケ")
    .trim();
}

/* Whole matches first, then those that start with the text, then the rest. */
function matches(entries, text) {
  const tests = [(word) => word === text, (word) => word.startsWith(text), (word) => word.includes(text)];
  // As "札幌 中央" or "cook illinois".
  tests.push((word) => text.split(/[\s,]+/).every((part) => word.includes(part)));
  return [...new Set(tests.flatMap((test) => entries.flatMap((words, area) => (words.some(test) ? area : []))))];
}

export function search(box, atlas, pick) {
  const [input, list] = box.children;
  let [entries, found, active] = [null, [], 0];

  function open(isOpen) {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
    if (!isOpen) input.removeAttribute("aria-activedescendant");
  }

  function choose(area) {
    input.value = "";
    open(false);
    pick(area);
  }

  function activate(place) {
    active = (place + found.length) % found.length;
    for (const [i] of found.entries()) list.children[i].setAttribute("aria-selected", i === active);
    input.setAttribute("aria-activedescendant", list.children[active].id);
    list.children[active].scrollIntoView({ block: "nearest" });
  }

  function look() {
    entries ??= atlas.keys.map((key, area) => [key, atlas.names[area], atlas.fullNames[area]].map(folded));
    const text = folded(input.value);
    const all = text ? matches(entries, text) : [];
    found = all.slice(0, MOST_FOUND);
    const option = (area) =>
      element("div", { role: "option", id: `atlas-found-${area}`, click: () => choose(area) }, placeName(atlas, area));
    const more = all.length - found.length;
    const remark = all.length ? more && _("{more} more: keep typing", { more }) : _("No area matches");
    fill(list, found.map(option), remark && element("p", { role: "status" }, remark));
    open(Boolean(text));
    if (found.length) activate(0);
  }

  input.addEventListener("input", look);
  input.addEventListener("blur", () => open(false));
  // Or the box would lose the focus, and the list close, before the click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  input.addEventListener("keydown", (event) => {
    // Enter and the arrows belong to a Japanese input method while it is converting. Safari says so only by 229.
    if (event.isComposing || event.keyCode === 229 || list.hidden) return;
    if (event.key === "Escape") open(false);
    else if (found.length && event.key === "Enter") choose(found[active]);
    else if (found.length && event.key === "ArrowDown") activate(active + 1);
    else if (found.length && event.key === "ArrowUp") activate(active - 1);
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
}
