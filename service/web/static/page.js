// The page's four steps: file, columns, method, result.

import { call, get, key, post, save } from "./api.js";
import { element, entries, field, parsed } from "./forms.js";
import { follow } from "./job.js";
import { offer } from "./suggestions.js";

const $ = (id) => document.getElementById(id);
const STEPS = ["file-step", "columns-step", "method-step", "job-step"];
const KINDS = ["mechanism", "side", "observed", "layout"];
const ROLES = ["auction", "bid", "bidder", "n_bidders", "reserve"];
const MEANING = ["repeated_bids", "quantity", "keep_rows", "drop_rows", "estimate_bidder", "floor", "currency",
  "rates", "percent_of", "discount_from", "lots_sheet", "fill_down", "merge_spellings"];
const ASCENDING = ["increment", "bidding", "opening_limit"];
const TUNING = ["heterogeneity", "reference", "where", "confidence", "replications", "seed"];
const state = { methods: [], fields: {}, options: {}, preview: null, files: [], stated: new Set(), dataset: null };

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
  const complain = (error) => {
    line("error", error.message);
    const list = $(id).querySelector(".error + .suggestions");
    if (list) offer(list, error.suggestions, id === "file-step" ? look : resend);
  };
  complain({ message: "" });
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

function chooseFiles(files, options = {}) {
  Object.assign(state, { files, options, stated: new Set() });
  reveal("file-step");
  for (const id of ["roles", "meaning", "dialect"]) $(id).replaceChildren();
  $("lots").value = "";
  return look();
}

const parts = () => [...state.files.map((file) => ["file", file]), ...[...$("lots").files].map((file) => ["lots", file])];

function form() {
  const body = new FormData();
  for (const [part, file] of parts()) body.append(part, file);
  return body;
}

// A default that nobody chose is not sent, so that the service may question it.
const chosen = () => Object.fromEntries(entries($("columns-step")).filter(
  ([name, value, schema]) => value !== schema.default || state.stated.has(name)));

// A file that cannot be read still gets its fields, since one of them may settle the matter.
function look(given = Object.fromEntries(Object.entries(chosen()).filter(([name]) => !ROLES.includes(name)))) {
  return attempt("file-step", `Reading ${state.files.map(({ name }) => name).join(", ")}…`, async () => {
    state.preview = { columns: [], numeric: [], rows: [], guessed: {} };
    try {
      state.preview = await post(`/v1/previews?${new URLSearchParams(given)}`, form());
      offer($("file-step").querySelector(".suggestions"), state.preview.suggestions, look);
    } finally {
      showColumns(given);
    }
  });
}

// A suggestion has every field. It may change how the file opens, so the preview is renewed too.
async function resend(fields) {
  state.stated = new Set(Object.keys(fields));
  await look(fields);
  for (const name of [...KINDS, ...ROLES]) {
    const control = $("columns-step").elements[name];
    control.value = fields[name] ?? control.schema.default ?? "";
  }
  await attempt("columns-step", "Checking the bids…", store);
}

function showColumns(given) {
  const { columns, rows, guessed } = state.preview;
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell ?? "")));
  const value = (name) => String(given[name] ?? "");
  $("preview").replaceChildren(line("th", columns), ...rows.map((row) => line("td", row)));
  $("roles").replaceChildren(
    ...KINDS.map((name) => field(name, state.fields[name], { value: given[name] ?? guessed[name] })),
    ...ROLES.map((name) => field(name, state.fields[name], { value: given[name] ?? guessed[name], suggestions: columns })),
  );
  $("meaning").replaceChildren(...MEANING.map((name) => field(name, state.fields[name], {
    value: value(name), suggestions: /^(the |a )?columns?\b/i.test(state.fields[name].description) ? columns : undefined })));
  const rest = Object.keys(state.fields).filter((name) => ![...KINDS, ...ROLES, ...MEANING].includes(name));
  $("dialect").replaceChildren(
    ...rest.map((name) => field(name, state.fields[name], { value: value(name), hint: guessed[name] })));
  $("meaning-box").open ||= MEANING.some(value);
  $("dialect-box").open ||= !columns.length;
  reveal("columns-step");
}

async function store() {
  const cleared = Object.fromEntries(["bidder", "n_bidders", "reserve"].map((name) => [name, ""]));
  const fields = { ...cleared, ...chosen() };
  state.upload = { files: parts(), path: `/v1/datasets?${new URLSearchParams(fields)}` };
  reveal("columns-step");
  const dataset = (state.dataset = await post(state.upload.path, form()));
  $("dataset-summary").textContent =
    `${dataset.auctions.toLocaleString("en")} auctions with ${dataset.bids.toLocaleString("en")} bids.`;
  $("dataset-warnings").replaceChildren(...dataset.warnings.map((w) => element("li", {}, w.message)));
  offer($("dataset-suggestions"), dataset.suggestions, resend);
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
    const hint = name === "covariates" ? "auto; write [] for none" : undefined;
    $(TUNING.includes(name) ? "more-options" : "options").append(field(name, schema, { value, hint, suggestions }));
  }
}

async function run() {
  const options = Object.fromEntries(entries($("method-step")).map((entry) => [entry[0], parsed(...entry)]));
  const request = { method: $("method").value, dataset_id: state.dataset.id, options: { covariates: "auto", ...options } };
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
$("roles").onchange = ({ target }) => state.stated.add(target.name);
$("dialect").onchange = () => look();
$("as-read").onclick = () => attempt("method-step", "", () => save(`/v1/datasets/${state.dataset.id}/bids.csv`, "bids.csv"));
$("method").onchange = showOptions;
$("method-step").oninput = ({ target }) => {
  if (["covariates", "seller_value", "buyer_value"].includes(target.name)) state.options[target.name] = target.value;
};
$("file").onchange = () => $("file").files.length && chooseFiles([...$("file").files]);
$("example").onclick = () => attempt("file-step", "", async () => {
  const file = new File([await (await call("/example.csv")).blob()], "timber.csv");
  await chooseFiles([file], await get("/example.json"));
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    $("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop" && event.dataTransfer.files.length) chooseFiles([...event.dataTransfer.files]);
  });
}

attempt("key-step", "", async () => {
  $("key-step").hidden = !(await get("/healthz")).needs_key;
  if ($("key-step").hidden || key.get()) await start();
  else $("key").focus();
});
