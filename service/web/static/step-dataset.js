// The third step: what the reader noticed in a dataset, and the questions before a job.

import { get, getOnce, post, save } from "./api.js";
import { radios } from "./controls.js";
import { $ } from "./dom.js";
import { asFields } from "./fields.js";
import { counted, extent } from "./format.js";
import { drafts, sources, successors } from "./memory.js";
import { suggestionItems, warningItems } from "./notices.js";
import { optionQuestions, PLACES } from "./options.js";
import { ask, isDefault } from "./questionnaire.js";
import { attempt, go, onSubmit, trail } from "./steps.js";
import { hold, inHand } from "./upload.js";
import { HELD } from "./wording.js";

// What to send so that the reader stops suggesting a field.
const REFUSALS = { repeated_bids: "best", drop_rows: "", estimate_bidder: "", floor: "", n_bidders: "", currency: "",
  merge_spellings: "", lots_sheet: "" };
const step = $("dataset-step");

export async function showDataset({ id, ready }) {
  if (successors.get(id)) return go(successors.get(id), { replace: true });
  const [dataset, contents, catalog] = await Promise.all(
    [get(`/v1/datasets/${id}`), get(`/v1/page/datasets/${id}`), getOnce("/v1/methods")]);
  showReading(dataset);
  const methods = catalog.filter(({ name }) => dataset.methods.includes(name));
  $("asking").hidden = !methods.length;
  ready();
  if (!methods.length) throw new Error("No method fits these data. Check the kind of auction and the number of bidders.");
  showQuestions(dataset, contents, methods);
}

function showReading(dataset) {
  const { id, description, warnings } = dataset;
  const { name, fields = asFields(description) } = sources.get(id) ?? {};
  const winner = description.side === "sale" ? "highest" : "lowest";
  $("dataset-summary").textContent = `${name ? `${name} has ` : ""}${extent(dataset)}. ${HELD[description.mechanism]}, and the ${winner} bid won.`;
  const notes = warnings.filter(({ severity }) => severity === "note");
  $("dataset-warnings").replaceChildren(...warningItems(warnings.filter((warning) => !notes.includes(warning))));
  $("dataset-notes").hidden = !notes.length;
  $("dataset-notes").querySelector("summary").textContent = `${counted(notes.length, "note")} on how it was read`;
  $("dataset-notes").querySelector("ul").replaceChildren(...warningItems(notes));
  $("as-read").onclick = () => attempt(step, "Fetching the bids…", () => save(`/v1/datasets/${id}/bids.csv`, "bids.csv"));

  const upload = inHand(id);
  trail("dataset", { columns: upload && "columns" });
  offer(dataset.suggestions, upload);
  $("change-columns").hidden = !upload;
  $("again").hidden = Boolean(upload);
  $("file-again").onchange = ({ target }) => {
    if (!target.files.length) return;
    hold([...target.files], { fields, datasetId: id });
    target.value = $("lots").value = "";
    go(dataset.suggestions.length ? id : "columns");
  };
}

// No file tells the rates, so such a suggestion has gaps for the user to fill.
const lacksRates = ({ rates = "{}" }) => Object.values(JSON.parse(rates)).includes(null);

function offer(suggestions, upload) {
  const resend = (fields) => attempt($("doubts"), "Reading the file again…", async () => {
    try {
      go(await upload.store(fields), { replace: true });
    } catch (error) {
      if (error.suggestions?.length) offer(error.suggestions, upload);
      throw error;
    }
  });
  const answers = ({ fields }) => {
    if (!upload) return [["Choose the file again", () => $("file-again").click()]];
    // To refuse a change of several fields would also silence its alternatives.
    const [name, ...others] = Object.keys(fields).filter((field) => !(field in upload.fields) && field !== "rates");
    const refusal = name in REFUSALS && !others.length ? [["No", () => resend({ ...upload.fields, [name]: REFUSALS[name] })]] : [];
    const enterRates = () => {
      upload.draft = fields;
      go("columns");
    };
    return [lacksRates(fields) ? ["Enter the rates", enterRates] : ["Yes, do this", () => resend(fields)], ...refusal];
  };
  const worded = suggestions.map((suggestion) => (lacksRates(suggestion.fields)
    ? { ...suggestion, reason: "Convert all the bids to one currency." } : suggestion));
  $("doubts").hidden = !suggestions.length;
  $("dataset-suggestions").replaceChildren(...suggestionItems(worded, answers));
}

function showQuestions(dataset, contents, methods) {
  const draft = drafts.get(dataset.id) ?? {};
  const find = (wanted) => methods.find(({ name }) => name === wanted);
  const usual = find("study") ?? methods[0];
  const sided = (text) => (dataset.description.side === "sale" ? text : text.replace(/reserve( price)?/g, "price ceiling"));
  let method;
  let read;

  function draw(chosen, answers = {}) {
    method = chosen;
    $("method-title").textContent = sided(method.title);
    $("purpose").textContent = sided(method.purpose);
    read = ask(PLACES, optionQuestions(method, dataset, contents), answers);
  }

  draw(find(draft.method) ?? usual, draft.options);
  const choice = radios(methods.map(({ name, title, purpose }) => [name, sided(title), sided(purpose)]))(
    { name: "method", label: "What would you like to find out?", help: "The questions below change with it.", value: method.name });
  $("method-question").replaceChildren(choice.node);
  $("rigging").hidden = !find("collusion_screen");
  $("methods").open = method !== usual;
  // An option of the same name can mean something else to another method.
  choice.node.onchange = () => {
    const [before, next] = [method.options_schema.properties, find(choice.read())];
    const alike = (name) => name === "bidder_type" || JSON.stringify(before[name]) === JSON.stringify(next.options_schema.properties[name]);
    draw(next, Object.fromEntries(Object.entries(read()).filter(([name]) => alike(name))));
  };
  $("asking").oninput = $("asking").onchange = () => drafts.set(dataset.id, { method: method.name, options: read() });

  onSubmit(step, "Starting…", async () => {
    const schemas = method.options_schema.properties;
    const options = Object.fromEntries(Object.entries(read()).filter(([name, value]) => !isDefault(value, schemas[name])));
    const file = sources.get(dataset.id)?.name;
    const labels = file ? { file: [...file].slice(0, 256).join("") } : {};
    go((await post("/v1/jobs", JSON.stringify({ method: method.name, dataset_id: dataset.id, options, labels }))).id);
  });
}
