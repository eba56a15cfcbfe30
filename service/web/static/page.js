// Shows the step that the address names.

import { getOnce, leave } from "./api.js";
import { $ } from "./dom.js";
import { key } from "./memory.js";
import { showColumns } from "./step-columns.js";
import { showDataset } from "./step-dataset.js";
import { showHome } from "./step-home.js";
import { showJob } from "./step-job.js";
import { showQuote } from "./step-quote.js";
import { attempt, onSubmit, trail } from "./steps.js";

const ROUTES = [
  [/^#columns$/, "columns", showColumns],
  [/^#(ds_\w+)$/, "dataset", showDataset],
  [/^#(job_\w+)$/, "job", showJob],
  [/^#(job_\w+)\/quote$/, "quote", showQuote],
  [/^/, "home", showHome],
];

// A step's content stays hidden until the step has drawn it anew.
function reveal(name) {
  leave();
  const step = $(`${name}-step`);
  for (const each of document.querySelectorAll("main > *")) Object.assign(each, { hidden: each !== step, busy: null });
  for (const line of step.querySelectorAll(".status, .error")) line.textContent = "";
  for (const fold of step.querySelectorAll("details")) fold.open = false;
  step.classList.add("loading");
  trail(name);
  const heading = step.querySelector("h2");
  document.title = `${heading.textContent} · bidlens`;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
  return step;
}

function route() {
  const [pattern, name, show] = ROUTES.find(([address]) => address.test(location.hash));
  const step = reveal(name);
  attempt(step, "", async (say) => {
    if (!key.get() && (await getOnce("/healthz")).needs_key) return askForKey();
    await show({ id: location.hash.match(pattern)[1], say, ready: () => step.classList.remove("loading") });
  });
}

function askForKey() {
  reveal("key").querySelector(".error").textContent = key.get() ? "The service does not accept this key." : "";
  $("key").focus();
}

onSubmit($("key-step"), "", () => {
  key.set($("key").value.trim());
  $("key").value = "";
  route();
});
addEventListener("keyrefused", askForKey);
addEventListener("hashchange", route);
// The browser cannot point at a wrong answer in a closed fold.
addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
route();
