// Calls to the service. The key stays in this tab's session storage.

import { element } from "./forms.js";

export const key = {
  get: () => sessionStorage.getItem("bidlens-key"),
  set: (value) => sessionStorage.setItem("bidlens-key", value),
};

// A proxy may serve the page under a path, which the links in replies already have.
const root = new URL("..", import.meta.url).pathname.slice(0, -1);
const located = (path) => (path.startsWith(`${root}/`) ? path : root + path);

export async function call(path, request = {}) {
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const response = await fetch(located(path), { ...request, headers }).catch(() => {
    throw Object.assign(new Error("The service cannot be reached. Is it running?"), { status: 503 });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw Object.assign(new Error(problem.detail), { status: response.status, suggestions: problem.suggestions });
}

export const get = async (path) => (await call(path)).json();
export const post = async (path, body) => (await call(path, { method: "POST", body })).json();

export async function save(url, name) {
  const href = URL.createObjectURL(await (await call(url)).blob());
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
    const parts = upload.files.map(([part, { name }]) => `-F ${quoted(`${part}=@"${name.replace(/["\\]/g, "\\$&")}"`)}`);
    lines.unshift(`${start} ${url(upload.path)} ${parts.join(" ")}`);
  }
  return lines.join("\n\n");
}
