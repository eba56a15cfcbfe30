// Calls to the service.

import { element } from "./dom.js";
import { key } from "./memory.js";

// A proxy may serve the page under a path, which the links in replies already have.
const root = new URL("..", import.meta.url).pathname.slice(0, -1);
const located = (path) => (path.startsWith(`${root}/`) ? path : root + path);

// Leaving a step ends its calls, so that no late reply can draw over the next step.
let visit = new AbortController();
export const visiting = () => visit.signal;
export function leave() {
  visit.abort();
  visit = new AbortController();
}

export async function call(path, request = {}) {
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const response = await fetch(located(path), { signal: visiting(), ...request, headers }).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw Object.assign(new Error("The service cannot be reached. Is it running?"), { status: 503 });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw Object.assign(new Error(problem.detail), { status: response.status, suggestions: problem.suggestions });
}

export const get = async (path) => (await call(path)).json();
export const post = async (path, body) => (await call(path, { method: "POST", body })).json();

const known = new Map();

// For what does not change while the service runs.
export async function getOnce(path) {
  if (!known.has(path)) known.set(path, await get(path));
  return known.get(path);
}

// A download goes on when its step is left.
export async function save(url, name) {
  const href = URL.createObjectURL(await (await call(url, { signal: null })).blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// The commands that repeat a job. Without an upload, they reuse the stored dataset.
export function curl(job, upload) {
  const start = `curl${key.get() ? ' -H "Authorization: Bearer $BIDLENS_API_KEY"' : ""}`;
  const url = (path) => quoted(location.origin + located(path));
  const body = { method: job.method, dataset_id: job.dataset_id, options: job.options };
  const lines = [
    `${start} ${url("/v1/jobs")} -H 'Prefer: wait=60' -d ${quoted(JSON.stringify(body))}`,
    `${start} ${url(job.links.result)}`,
  ];
  if (upload) {
    const parts = upload.parts.map(([part, { name }]) => `-F ${quoted(`${part}=@"${name.replace(/["\\]/g, "\\$&")}"`)}`);
    lines.unshift(`${start} ${url(upload.path())} ${parts.join(" ")}`);
  }
  return lines.join("\n\n");
}
