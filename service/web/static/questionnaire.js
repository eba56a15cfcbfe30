// A form from a list of questions, and the question that a JSON Schema gives by itself.

import { converted, menu, number, text } from "./controls.js";
import { words } from "./format.js";
import { column, commaList } from "./pickers.js";

// A question is { name, place, control, label, help, usual } and, if it changes with other answers,
// `follows` (their names) and `given` (from the answers to what differs; null leaves it out).
// Returns the function that reads the answers.
export function ask(places, questions, answers) {
  const drawn = new Map();
  const read = () => Object.fromEntries(
    [...drawn].map(([name, control]) => [name, control.read()]).filter(([, value]) => value !== undefined));

  function draw(question, known) {
    const changes = question.given ? question.given(known) : {};
    const { name, control, usual, ...wording } = { ...question, ...changes };
    const made = changes ? control({ name, ...wording, value: known[name] ?? usual }) : { node: document.createComment(name), read() {} };
    made.node.addEventListener("change", () => {
      for (const other of questions.filter(({ follows }) => follows?.includes(name))) {
        drawn.get(other.name).node.replaceWith(draw(other, read()));
      }
    });
    drawn.set(name, made);
    return made.node;
  }

  for (const place of places) {
    const own = questions.filter((question) => question.place === place);
    place.replaceChildren(...own.map((question) => draw(question, answers)));
    const fold = place.closest("details");
    if (fold) fold.open ||= own.some(({ name, schema }) => !isDefault(answers[name], schema));
  }
  return read;
}

// Lists and objects without a stated default are empty by default.
export const isDefault = (value, schema) =>
  value == null || value === "" || [JSON.stringify(schema?.default), "{}"].includes(JSON.stringify(value));

const json = converted(text("JSON"), JSON.stringify, (typed) => {
  try {
    return JSON.parse(typed);
  } catch {
    return typed; // the service then says what it needs
  }
});

function controlOf(schema, table, { answers = {}, blank = "Automatic" }) {
  const variants = (schema.anyOf ?? [schema]).filter((part) => part.type !== "null");
  const [{ type, items, minimum, maximum, enum: listed }] = variants;
  const open = schema.default == null;
  const placeholder = String(schema.default ?? "");
  const choices = type === "boolean" ? [true, false] : listed;
  if (choices) {
    const worded = (value) => answers[value] ?? (type === "boolean" ? (value ? "Yes" : "No") : words(value));
    return { control: menu(choices.map((value) => [value, worded(value)]), open && blank), usual: schema.default };
  }
  if (["number", "integer"].includes(type) && variants.length === 1) {
    return { control: number({ placeholder, min: minimum, max: maximum, step: type === "integer" ? 1 : "any" }) };
  }
  if (type === "string" && /^(a|the)( \w+)? column\b/i.test(schema.description)) {
    return { control: column(table, /By default/.test(schema.description) || !open ? "Automatic" : "None") };
  }
  if (type === "array" && !["object", undefined].includes(items.type)) return { control: commaList() };
  return { control: ["array", "object", undefined].includes(type) ? json : text(placeholder) };
}

// `wording` is what the page says in place of the schema's name, description and choices.
export function fromSchema(name, schema, table, { answers, blank, ...wording } = {}) {
  const help = schema.description?.replaceAll("`", "");
  return { name, schema, label: words(name), help, ...controlOf(schema, table, { answers, blank }), ...wording };
}
