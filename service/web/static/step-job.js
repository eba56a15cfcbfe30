// The fourth step: following a job, and showing its answer, report and downloads.

import { call, curl, get, post, save, visiting } from "./api.js";
import { $, button } from "./dom.js";
import { words } from "./format.js";
import { drafts } from "./memory.js";
import { plain } from "./notices.js";
import { attempt, go, trail } from "./steps.js";
import { inHand } from "./upload.js";

const PATIENCE = 60; // seconds for which the service may be away
const step = $("job-step");

export async function showJob({ id, say, ready }) {
  for (const part of ["headline", "finished", "to-quote", "to-downloads"]) $(part).hidden = true;
  $("cancel").onclick = () => post(`/v1/jobs/${id}/cancel`).catch((error) => say(error.message));
  const job = await untilFinished(id, say).finally(() => ($("running").hidden = true));
  const places = { columns: inHand(job.dataset_id) && "columns", dataset: job.dataset_id };
  trail("job", places);
  $("revise").onclick = () => {
    drafts.set(job.dataset_id, { method: job.method, options: job.options });
    go(job.dataset_id);
  };
  ready();
  if (job.status !== "succeeded") throw new Error(job.error?.detail ?? "This was cancelled before it finished.");

  say("Drawing the report…");
  const [result, quotable] = await Promise.all([get(job.links.result), get(`/v1/page/jobs/${id}`)]);
  const critical = result.warnings.some(({ severity }) => severity === "critical");
  Object.assign($("headline"), { textContent: plain(result.headline), className: critical ? "headline critical" : "headline", hidden: false });
  Object.assign($("to-quote"), { href: `#${id}/quote`, hidden: !quotable });
  if (quotable) trail("job", { ...places, quote: `${id}/quote` });
  showDownloads(job, result);
  showReport(await (await call(job.links.report)).text());
  $("finished").hidden = $("to-downloads").hidden = false;
}

async function untilFinished(id, say) {
  const visit = visiting();
  for (let wait = 0, failures = 0; ; wait = 0.5) {
    visit.throwIfAborted();
    try {
      const job = await get(`/v1/jobs/${id}?wait=${wait}`);
      if (job.finished_at) return job;
      $("running").hidden = false;
      $("progress").value = job.progress;
      say(job.status === "queued" ? "Waiting for its turn…" : "Working…");
      failures = 0;
    } catch (error) {
      if (error.status !== 503 || ++failures > PATIENCE) throw error;
      say("Waiting for the service…");
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

function showDownloads(job, result) {
  const download = (text, url, name) => button(text, () => attempt(step, "", () => save(url, name)));
  $("downloads").replaceChildren(
    download("The report, to print or send", job.links.report, "report.html"),
    download("All tables, for Excel", `${job.links.self}/tables.xlsx`, "tables.xlsx"),
    download("The report's tables, for LaTeX", `${job.links.self}/tables.tex`, "tables.tex"));
  $("tables").replaceChildren(...Object.entries(result.tables).map(([name, { url }]) => download(words(name), url, `${name}.csv`)));
  $("raw").replaceChildren(download("The result, as JSON", job.links.result, "result.json"));
  $("curl").textContent = curl(job, inHand(job.dataset_id));
}

// A new frame each time, since loading into the old one would add a stop for the back button.
function showReport(report) {
  const frame = $("report").cloneNode();
  frame.onload = () => {
    const { body } = frame.contentDocument;
    body.querySelector(".headline").hidden = true; // it stands above the frame
    Object.assign(body.style, { paddingInline: 0, maxWidth: "none" });
    const fit = () => requestAnimationFrame(() => (frame.style.height = `${body.offsetHeight + 8}px`));
    new frame.contentWindow.ResizeObserver(fit).observe(body);
  };
  frame.srcdoc = report;
  $("report").replaceWith(frame);
}

$("to-downloads").onclick = () => $("downloads-title").focus();
// Browsers offer the clipboard only on localhost and over HTTPS.
$("copy").onclick = async () => {
  getSelection().selectAllChildren($("curl"));
  try {
    await navigator.clipboard.writeText($("curl").textContent);
    $("copied").textContent = "Copied.";
  } catch {
    $("copied").textContent = "The commands are selected: copy them with the keyboard.";
  }
};
