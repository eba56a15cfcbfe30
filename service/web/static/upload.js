// The files in hand. They are in memory only, so a reload loses them.

import { call, get, post } from "./api.js";
import { drafts, sources, successors } from "./memory.js";

let held;

// The upload in hand; with an id, only if that dataset came from it.
export const inHand = (id) => (id === undefined || held?.datasetId === id ? held : undefined);

export const hold = (files, known = {}) => (held = new Upload(files, known));

class Upload {
  lots = [];
  draft; // fields that were filled in and not yet sent
  #interim;

  // `fields` are as the service takes them, and `options` are a first draft of the job's.
  constructor(files, { fields = {}, options, datasetId }) {
    Object.assign(this, { files, fields, options, datasetId });
  }

  get name() {
    return this.files.map(({ name }) => name).join(", ");
  }

  get parts() {
    return [...this.files.map((file) => ["file", file]), ...this.lots.map((file) => ["lots", file])];
  }

  path(fields = this.fields, route = "datasets") {
    return `/v1/${route}?${new URLSearchParams(fields)}`;
  }

  preview(fields) {
    return this.#send(this.path(fields, "previews"));
  }

  // The new dataset inherits the answers given for the last reading of these files.
  async store(fields) {
    const { id } = await this.#send(this.path(fields));
    sources.set(id, { name: this.name, fields });
    drafts.set(id, drafts.get(this.datasetId) ?? { options: this.options });
    const superseded = this.#interim;
    Object.assign(this, { fields, datasetId: id, draft: undefined });
    this.#interim = id;
    if (superseded) await discard(superseded, id);
    return id;
  }

  #send(path) {
    const body = new FormData();
    for (const [part, file] of this.parts) body.append(part, file);
    return post(path, body);
  }
}

// A reading that was corrected before any job used it would only clutter the list.
async function discard(id, successor) {
  try {
    if ((await get(`/v1/jobs?dataset_id=${id}&limit=1`)).items.length) return;
    await call(`/v1/datasets/${id}`, { method: "DELETE" });
    sources.forget(id);
    successors.set(id, successor);
  } catch (error) {
    if (!error.status) throw error; // if the service refuses, the reading just stays
  }
}
