/* The focused test around a point, which is offered only when the service is serving the page. */
import { element, fill } from "./dom.js";
import { _ } from "./words.js";

export function focusedTest(outcome, point) {
  const base = document.querySelector('meta[name="riskatlas-service"]')?.content;
  if (base === undefined) return null;
  const { lng, lat } = point.wrap();
  const answer = element("div", { class: "atlas-answer", role: "status" });

  async function click() {
    button.disabled = true;
    fill(answer, _("Testing…"));
    fill(answer, await askService(base, { points: [[lng, lat]], outcome: outcome.name || undefined }));
    button.disabled = false;
  }

  const label = _("Test for more cases around this point");
  const button = element("button", { type: "button", click }, label);
  const where = `${Math.abs(lat).toFixed(4)}°${lat < 0 ? "S" : "N"}, ${Math.abs(lng).toFixed(4)}°${lng < 0 ? "W" : "E"}`;
  return element("section", "atlas-focused", button, element("p", "atlas-remark", where), answer);
}

async function askService(base, question) {
  try {
    const response = await fetch(`${base.replace(/\/$/, "")}/query/focused`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(question),
    });
    const reply = await response.json();
    if (!response.ok) return element("p", "", String(reply.detail ?? reply.title ?? response.status));
    const pValue = reply.p_value < 0.0005 ? reply.p_value.toPrecision(1) : reply.p_value.toFixed(3);
    return [element("strong", "", `p = ${pValue}`), element("p", "", reply.reminder)];
  } catch {
    return element("p", "", _("The service did not answer. Try again."));
  }
}
