// Controls that pick columns and their values. `table` is { columns, levels, kinds }: the names,
// the values of the columns that have few, and whether each is a number, a date or text.

import { converted, group, mapping, menu, named, number, pair, radios, several, some, text, ticks } from "./controls.js";
import { element } from "./dom.js";

const levelsOf = ({ levels }, name) => (Object.hasOwn(levels, name) ? named(levels[name]) : undefined);

export const column = (table, blank = "None") => menu(named(table.columns), blank);

export const columns = (table, least = 0) =>
  several(column(table, "Choose a column"), least ? "Add another column" : "Add a column", least);

export const commaList = (placeholder = "Separate several with commas") => converted(
  text(placeholder), (list) => list.join(", "), (typed) => typed.split(",").map((item) => item.trim()).filter(Boolean));

// One value of a column, from a list if it has few.
export const level = (table, name, blank = "Choose a value") =>
  (levelsOf(table, name) ? menu(levelsOf(table, name), blank) : text("A value, as the file has it"));

const levelList = (table, name) => (levelsOf(table, name) ? ticks(levelsOf(table, name)) : commaList("Values, with commas"));

// { column: [values] }
export const filter = (table) =>
  mapping(pair(column(table, "Choose a column"), (name) => levelList(table, name), []), "Add a column");

// { column: value }
export const lot = (table) => mapping(
  pair(column(table, "Choose a column"), (name) => (table.kinds[name] === "number" ? number() : level(table, name))),
  "Add a column");

// { value of the column: number }
export const numberByLevel = (table, name, more) => mapping(pair(level(table, name), () => number({ min: 0 })), more);

const FORMS = {
  number: (name) => [[name, "as a number"], [`log(${name})`, "as its logarithm"], [`C(${name})`, "as a category"]],
  date: (name) => [[name, "as a trend"], [`C(${name})`, "as a category"]],
  text: (name) => [[`C(${name})`, "as a category"]],
};

function termRow(table, name, given) {
  const forms = FORMS[table.kinds[name]](name);
  const value = given.find((term) => forms.some(([own]) => own === term));
  const tick = element("input", { type: "checkbox", value: name, checked: value !== undefined });
  const form = menu(forms)({ label: `How ${name} counts`, value, unseen: true });
  tick.onchange = () => (form.node.hidden = !tick.checked);
  tick.onchange();
  return {
    node: element("div", { className: "term" }, element("label", { className: "choice" }, tick, name), form.node),
    read: () => (tick.checked ? form.read() : undefined),
  };
}

// Ticked columns, each as a number, its logarithm or a category. Given terms that no row can show,
// such as products, get a tick of their own.
export const terms = (table) => (question) => {
  const given = question.value ?? [];
  const rows = table.columns.map((name) => termRow(table, name, given));
  const ticked = () => rows.map((row) => row.read()).filter(Boolean);
  const rest = given.filter((term) => !ticked().includes(term));
  const others = ticks([])({ label: "Other terms", value: rest });
  const list = element("div", { className: "terms" }, ...rows.map((row) => row.node));
  return {
    node: group(question, list, ...(rest.length ? [others.node] : [])),
    read: () => some([...ticked(), ...(others.read() ?? [])]),
  };
};

const WAYS = [
  ["auto", "Find them for me"],
  ["ticked", "I will tick them"],
  ["none", "None: the lots are all alike"],
];

// "auto", or a list of terms.
export const covariates = (table) => (question) => {
  const given = Array.isArray(question.value) ? question.value : undefined;
  const way = radios(WAYS)({ ...question, value: given ? (given.length ? "ticked" : "none") : "auto" });
  const list = terms(table)({
    label: "The columns that describe a lot",
    help: "Tick only what was known before the bids came in. For an estimate or a size, the logarithm usually suits.",
    value: given,
  });
  const products = several(pair(column(table, "Choose a column"), () => column(table, "Times which column?")), "Add a product")({
    label: "Does the effect of one ticked column depend on another?",
  });
  const termOf = (name) => list.read()?.find((term) => FORMS.number(name).some(([own]) => own === term)) ?? name;
  const multiplied = () => (products.read() ?? []).filter(([, other]) => other).map((both) => both.map(termOf).join(":"));
  const chooser = element("div", { className: "inset" }, list.node, products.node);
  way.node.onchange = () => (chooser.hidden = way.read() !== "ticked");
  way.node.onchange();
  return {
    node: element("div", {}, way.node, chooser),
    read: () => ({ auto: "auto", none: [], ticked: [...(list.read() ?? []), ...multiplied()] })[way.read()],
  };
};
