// The first step: a new file, or something from before.

import { call, get, getOnce } from "./api.js";
import { $, element } from "./dom.js";
import { extent, moment, words } from "./format.js";
import { sources } from "./memory.js";
import { plain } from "./notices.js";
import { attempt, go } from "./steps.js";
import { hold } from "./upload.js";

const PAGE = 5;
const step = $("home-step");

export async function showHome() {
  const titles = new Map((await getOnce("/v1/methods")).map(({ name, title }) => [name, title]));
  await Promise.all([
    list($("past-jobs"), "/v1/jobs", (job) => jobItem(job, titles.get(job.method) ?? job.method)),
    list($("past-datasets"), "/v1/datasets", datasetItem),
  ]);
}

async function list(box, path, item, cursor) {
  const { items, next_cursor: next } = await get(`${path}?limit=${PAGE}${cursor === undefined ? "" : `&cursor=${cursor}`}`);
  const nodes = await Promise.all(items.map(item));
  const [ul, older] = [box.querySelector("ul"), box.querySelector("button")];
  ul[cursor === undefined ? "replaceChildren" : "append"](...nodes);
  if (cursor !== undefined) nodes[0]?.querySelector("a").focus();
  box.hidden = !ul.children.length;
  older.hidden = next === null;
  older.onclick = () => attempt(step, "Looking…", () => list(box, path, item, next));
}

const entry = ({ id, created_at: time }, title, text) => element("li", {},
  element("a", { href: `#${id}` }, title), " ", element("span", { className: "when" }, moment(time)), element("p", {}, text));

async function jobItem(job, title) {
  const file = job.labels.file ?? sources.get(job.dataset_id)?.name;
  let outcome = job.error ? `Failed. ${job.error.detail}` : `${words(job.status)}.`;
  // A result that has just expired must not cost the whole list.
  if (job.status === "succeeded") outcome = (await get(job.links.result).catch(() => ({}))).headline ?? outcome;
  const name = file && job.method === "study" ? file : [file, title].filter(Boolean).join(" · ");
  return entry(job, name, plain(outcome));
}

function datasetItem(dataset) {
  const names = Object.keys(dataset.columns);
  const title = sources.get(dataset.id)?.name ?? `Columns ${names.slice(0, 4).join(", ")}${names.length > 4 ? "…" : ""}`;
  return entry(dataset, title, `${extent(dataset)}; the ${dataset.description.side === "sale" ? "highest" : "lowest"} wins.`);
}

function begin(files, known) {
  if (!files.length) return;
  hold([...files], known);
  $("file").value = $("lots").value = "";
  go("columns");
}

$("file").onchange = () => begin($("file").files);
$("example").onclick = () => attempt(step, "Fetching the example…", async () => {
  const file = new File([await (await call("/example.csv")).blob()], "timber.csv");
  begin([file], { fields: { side: "sale", mechanism: "first_price" }, options: await get("/example.json") });
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (step.hidden && event.target.type === "file") return;
    event.preventDefault();
    $("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop") begin(event.dataTransfer.files);
  });
}
