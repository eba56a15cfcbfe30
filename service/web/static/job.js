// Following a job, and showing its report and downloads.

import { call, curl, get, post, save } from "./api.js";
import { element } from "./forms.js";

const $ = (id) => document.getElementById(id);
const PATIENCE = 60;
let followed;

export async function follow(id, upload, say, complain) {
  followed = id;
  history.replaceState(null, "", `#${id}`);
  $("finished").hidden = true;
  $("running").hidden = false;
  $("cancel").onclick = () => post(`/v1/jobs/${id}/cancel`).catch(complain);
  let job;
  try {
    job = await untilFinished(id, say);
  } finally {
    if (followed === id) $("running").hidden = true;
  }
  if (followed !== id) return;
  if (job.status !== "succeeded") throw new Error(job.error?.detail ?? "The job was cancelled.");

  say("Drawing the report…");
  const [result, report] = await Promise.all([
    get(job.links.result),
    call(job.links.report).then((response) => response.text()),
  ]);
  if (followed !== id) return;
  const files = [["report.html", job.links.report], ["result.json", job.links.result]];
  files.push(...Object.entries(result.tables).map(([name, table]) => [`${name}.csv`, table.url]));
  $("downloads").replaceChildren(...files.map(([name, url]) => element(
    "button", { type: "button", className: "plain", onclick: () => save(url, name).catch(complain) }, name)));
  $("curl").textContent = curl(job, upload);
  $("copy").onclick = () => copy($("curl")).then(say);
  $("finished").hidden = false;
  show(report);
  say("Finished. Download:");
}

async function untilFinished(id, say) {
  for (let failures = 0; followed === id; ) {
    try {
      const job = await get(`/v1/jobs/${id}?wait=0.5`);
      if (job.finished_at || followed !== id) return job;
      $("progress").value = job.progress;
      say(job.stage ?? job.status);
      failures = 0;
    } catch (error) {
      if (error.status !== 503 || ++failures > PATIENCE) throw error;
      say("Waiting for the service…");
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

function show(report) {
  const frame = $("report");
  frame.onload = () => {
    const body = frame.contentDocument.body;
    const fit = () => requestAnimationFrame(() => (frame.style.height = `${body.offsetHeight + 8}px`));
    new frame.contentWindow.ResizeObserver(fit).observe(body);
  };
  frame.srcdoc = report;
}

// Browsers offer the clipboard only on localhost and over HTTPS.
async function copy(node) {
  getSelection().selectAllChildren(node);
  try {
    await navigator.clipboard.writeText(node.textContent);
    return "Copied.";
  } catch {
    return "The commands are selected: copy them with the keyboard.";
  }
}
