// Moving between steps, and showing how a step's work goes.

import { $, element } from "./dom.js";
import { plain } from "./notices.js";

const TRAIL = { home: "File", columns: "Columns", dataset: "Questions", job: "Answer", quote: "New lot" };

// Every place has an address, so the back button and reloading need nothing more.
export function go(place, { replace = false } = {}) {
  history[replace || location.hash.slice(1) === place ? "replaceState" : "pushState"](null, "", `#${place}`);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

// `places` has the address of each other step that can be reached from here.
export function trail(current, places = {}) {
  const reachable = { home: "", ...places };
  $("trail").replaceChildren(...Object.entries(TRAIL).map(([step, title]) => {
    if (step === current) return element("li", { ariaCurrent: "step" }, title);
    return element("li", {}, reachable[step] === undefined ? title : element("a", { href: `#${reachable[step]}` }, title));
  }));
}

// Run `work`, with what it is doing and any error in the two lines that are children of `box`.
// A second click while it runs does nothing.
export async function attempt(box, doing, work) {
  if (box.busy) return;
  const line = (kind) => (text) => {
    const node = box.querySelector(`:scope > .${kind}`);
    if (node && node.textContent !== text) node.textContent = text;
  };
  const [say, complain] = [line("status"), line("error")];
  const turn = (box.busy = doing ? {} : null);
  complain("");
  say(doing);
  try {
    await work(say);
  } catch (error) {
    if (error.name === "AbortError") return;
    if (error.status === 401) dispatchEvent(new Event("keyrefused"));
    else {
      complain(plain(error.message));
      box.querySelector(":scope > .error").scrollIntoView({ block: "nearest" });
    }
  } finally {
    if (box.busy === turn) {
      box.busy = null;
      say("");
    }
  }
}

export function onSubmit(form, doing, work) {
  form.onsubmit = (event) => {
    event.preventDefault();
    attempt(form, doing, work);
  };
}
