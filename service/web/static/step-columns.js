// The second step: what kind of auction the file records, and which column is which.

import { getOnce } from "./api.js";
import { $, element } from "./dom.js";
import { asAnswers, asFields, changesPreview, fieldQuestions, PLACES, ROLES } from "./fields.js";
import { suggestionItems } from "./notices.js";
import { ask } from "./questionnaire.js";
import { attempt, go, onSubmit, trail } from "./steps.js";
import { inHand } from "./upload.js";

const UNREAD = { columns: [], lot_columns: [], rows: [], levels: {}, guessed: {}, suggestions: [] };
const step = $("columns-step");
let chosen; // reads the form as fields

const only = (fields, wanted) => Object.fromEntries(Object.entries(fields).filter(([name]) => wanted(name, fields[name])));

export async function showColumns({ say, ready }) {
  const upload = inHand();
  if (!upload) return go("", { replace: true });
  trail("columns", { dataset: upload.datasetId });
  say(`Reading ${upload.name}…`);
  await look(upload.draft ?? upload.fields, ready);
}

// A file that cannot be read still gets the questions on how to open it, since they may settle the matter.
async function look(fields, ready) {
  const { data, ...schemas } = (await getOnce("/openapi.json")).components.schemas.InlineDataset.properties;
  let preview = UNREAD;
  let refusal;
  offer([]);
  try {
    preview = await inHand().preview(only(fields, (name) => changesPreview(name) || name === "layout"));
  } catch (error) {
    if (!error.status) throw error;
    refusal = error;
  }
  draw(schemas, preview, fields);
  ready?.();
  if (ready) [...step.querySelectorAll("[data-name=rates] input")].find(({ value }) => !value)?.focus();
  const reopen = (suggestion) => attempt(step, "Reading…", () => look({ ...withoutRoles(), ...suggestion }));
  offer((refusal ?? preview).suggestions, reopen);
  if (refusal) throw refusal;
}

function draw(schemas, { columns, lot_columns: joined, rows, levels, guessed }, fields) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell ?? "")));
  const head = [element("caption", {}, `The first rows of ${inHand().name}`), line("th", columns)];
  $("preview").replaceChildren(...head, ...rows.map((row) => line("td", row)));
  $("readable").hidden = $("confirm").hidden = !columns.length;

  const table = { columns: [...columns, ...joined], levels };
  const start = { ...only(guessed, (name) => !changesPreview(name)), ...fields };
  const focused = PLACES.at(-1).contains(document.activeElement) && document.activeElement.name;
  const read = ask(PLACES, fieldQuestions(schemas, table, guessed), asAnswers(start, table));
  if (focused) step.elements[focused].focus();

  // An empty field says "no such column", and stops the reader from asking. So it is sent for a
  // role that was turned down and for a suggestion that was, and otherwise left out.
  const refused = Object.keys(only(start, (name, value) => value === "" || ROLES.includes(name)));
  chosen = () => ({ ...Object.fromEntries(refused.map((name) => [name, ""])), ...asFields(read()) });
}

// When the file is opened another way, its columns may be others.
const withoutRoles = () => only(chosen(), (name) => ![...ROLES, "layout", "observed"].includes(name));

function offer(suggestions = [], apply) {
  $("columns-suggestions").replaceChildren(...suggestionItems(suggestions, ({ fields }) => [["Yes, do this", () => apply(fields)]]));
  if (suggestions.length) $("columns-suggestions").scrollIntoView({ block: "nearest" });
}

async function store(fields) {
  offer([]);
  try {
    go(await inHand().store(fields));
  } catch (error) {
    offer(error.suggestions, (suggested) => attempt(step, "Checking the bids…", async () => {
      await look(suggested);
      await store(suggested);
    }));
    throw error;
  }
}

onSubmit(step, "Checking the bids…", () => store(chosen()));
step.onchange = ({ target }) => {
  const upload = inHand();
  if (target === $("lots")) upload.lots = [...target.files];
  if (target === $("lots") || target.name === "lots_sheet") attempt(step, "Reading…", () => look(chosen()));
  else if (PLACES.at(-1).contains(target)) attempt(step, "Reading…", () => look(withoutRoles()));
  else upload.draft = chosen(); // for the back and forward buttons
};
