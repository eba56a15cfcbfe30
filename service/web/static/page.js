// The page's four steps: file, columns, method, result.

import { call, get, key, post } from "./api.js";
import { element, entries, field, parsed } from "./forms.js";
import { follow } from "./job.js";

const $ = (id) => document.getElementById(id);
const STEPS = ["file-step", "columns-step", "method-step", "job-step"];
const KINDS = ["mechanism", "side", "observed", "layout"];
const ROLES = ["auction", "bid", "bidder", "n_bidders", "reserve"];
const ASCENDING = ["increment", "bidding", "opening_limit"];
const TUNING = ["heterogeneity", "reference", "where", "confidence", "replications", "seed"];
const state = { methods: [], fields: {}, options: {}, preview: null, file: null, dataset: null };

function reveal(id) {
  STEPS.forEach((step, index) => ($(step).hidden = index > STEPS.indexOf(id)));
  $(id).querySelector("h2").focus();
}

// Run one step's work, and show its progress or its error in that step.
async function attempt(id, doing, work) {
  const line = (kind, text) => {
    const node = $(id).querySelector(`.${kind}`);
    if (node && node.textContent !== text) node.textContent = text;
  };
  const say = (text) => line("status", text);
  const complain = (error) => line("error", error.message);
  line("error", "");
  say(doing);
  try {
    await work(say, complain);
    if (doing) say("");
  } catch (error) {
    say("");
    complain(error);
  }
}

async function start() {
  const [methods, spec] = await Promise.all([get("/v1/methods"), get("/openapi.json")]);
  state.methods = methods;
  const { data, ...fields } = spec.components.schemas.InlineDataset.properties;
  state.fields = fields;
  $("key-step").hidden = true;
  $("file-step").hidden = false;
  if (/^#job_\w+$/.test(location.hash)) showJob(location.hash.slice(1));
}

function chooseFile(file, options = {}) {
  Object.assign(state, { file, options });
  reveal("file-step");
  $("dialect").replaceChildren();
  $("roles").replaceChildren();
  return look();
}

// A file that cannot be read still gets its fields, since one of them may settle the matter.
function look() {
  return attempt("file-step", `Reading ${state.file.name}…`, async () => {
    const given = Object.fromEntries(entries($("columns-step")).filter(([name]) => !ROLES.includes(name)));
    state.preview = { columns: [], numeric: [], rows: [], guessed: {} };
    try {
      state.preview = await post(`/v1/previews?${new URLSearchParams(given)}`, state.file);
    } finally {
      showColumns(given);
    }
  });
}

function showColumns(given) {
  const { columns, rows, guessed } = state.preview;
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell ?? "")));
  $("preview").replaceChildren(line("th", columns), ...rows.map((row) => line("td", row)));
  $("roles").replaceChildren(
    ...KINDS.map((name) => field(name, state.fields[name], { value: given[name] ?? guessed[name] })),
    ...ROLES.map((name) => field(name, state.fields[name], { value: guessed[name], suggestions: columns })),
  );
  const rest = Object.keys(state.fields).filter((name) => ![...KINDS, ...ROLES].includes(name));
  $("dialect").replaceChildren(
    ...rest.map((name) => field(name, state.fields[name], { value: given[name], hint: guessed[name] })));
  $("dialect-box").open ||= !columns.length;
  reveal("columns-step");
}

async function store() {
  const cleared = Object.fromEntries(["bidder", "n_bidders", "reserve"].map((name) => [name, ""]));
  const fields = { ...cleared, ...Object.fromEntries(entries($("columns-step"))) };
  state.upload = { name: state.file.name, path: `/v1/datasets?${new URLSearchParams(fields)}` };
  const dataset = (state.dataset = await post(state.upload.path, state.file));
  $("dataset-summary").textContent =
    `${dataset.auctions.toLocaleString("en")} auctions with ${dataset.bids.toLocaleString("en")} bids.`;
  $("dataset-warnings").replaceChildren(...dataset.warnings.map((w) => element("li", {}, w.message)));
  const fitting = state.methods.filter((method) => dataset.methods.includes(method.name));
  $("method").replaceChildren(...fitting.map((method) => new Option(method.title, method.name)));
  if (!fitting.length) throw new Error("No method fits these data. Check the number of bidders.");
  showOptions();
  reveal("method-step");
}

function showOptions() {
  const method = state.methods.find(({ name }) => name === $("method").value);
  const { side, mechanism } = state.dataset.description;
  const irrelevant = [side === "sale" ? "buyer_value" : "seller_value"];
  if (["first_price", "dutch"].includes(mechanism)) irrelevant.push(...ASCENDING);
  const columns = Object.keys(state.dataset.columns);
  $("purpose").textContent = method.purpose;
  $("options").replaceChildren();
  $("more-options").replaceChildren();
  for (const [name, schema] of Object.entries(method.options_schema.properties)) {
    if (irrelevant.includes(name)) continue;
    const suggestions = /column/i.test(schema.description) && schema.type !== "object" ? columns : undefined;
    const value = name in state.options ? String(state.options[name]) : "";
    $(TUNING.includes(name) ? "more-options" : "options").append(field(name, schema, { value, suggestions }));
  }
}

async function run() {
  const options = Object.fromEntries(entries($("method-step")).map((entry) => [entry[0], parsed(...entry)]));
  const request = { method: $("method").value, dataset_id: state.dataset.id, options };
  showJob((await post("/v1/jobs", JSON.stringify(request))).id);
}

function showJob(id) {
  $("job-step").hidden = false;
  $("job-step").querySelector("h2").focus();
  attempt("job-step", "", (say, complain) => follow(id, state.upload, say, complain));
}

function onSubmit(id, doing, work) {
  $(id).onsubmit = (event) => {
    event.preventDefault();
    attempt(id, doing, work);
  };
}

onSubmit("key-step", "", () => {
  key.set($("key").value.trim());
  return start();
});
onSubmit("columns-step", "Checking the bids…", store);
onSubmit("method-step", "", run);
$("dialect").onchange = look;
$("method").onchange = showOptions;
$("method-step").oninput = ({ target }) => {
  if (["covariates", "seller_value", "buyer_value"].includes(target.name)) state.options[target.name] = target.value;
};
$("file").onchange = () => $("file").files.length && chooseFile($("file").files[0]);
$("example").onclick = () => attempt("file-step", "", async () => {
  const file = new File([await (await call("/example.csv")).blob()], "timber.csv");
  await chooseFile(file, await get("/example.json"));
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    $("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop" && event.dataTransfer.files.length) chooseFile(event.dataTransfer.files[0]);
  });
}

attempt("key-step", "", async () => {
  $("key-step").hidden = !(await get("/healthz")).needs_key;
  if ($("key-step").hidden || key.get()) await start();
  else $("key").focus();
});
