// The questions about a file, and their answers as the fields of a dataset.

import { menu, named, radios, ticks } from "./controls.js";
import { $ } from "./dom.js";
import { column, columns, filter, level, numberByLevel } from "./pickers.js";
import { fromSchema } from "./questionnaire.js";
import { ANSWERS, FIELDS } from "./wording.js";

const KINDS = ["side", "mechanism", "layout", "observed"];
export const ROLES = ["auction", "bid", "bidder", "n_bidders", "reserve"];
const MEANING = ["repeated_bids", "quantity", "estimate_bidder", "drop_rows", "keep_rows", "floor", "currency", "rates",
  "percent_of", "discount_from", "fill_down", "merge_spellings"];
const LISTS = ["auction", "bid", "fill_down", "merge_spellings"];
const OBJECTS = ["keep_rows", "drop_rows", "rates"];

export const PLACES = ["auction", "role", "meaning", "dialect"].map((name) => $(`${name}-questions`));

// Any other field says how the file is opened, and so changes its preview.
export const changesPreview = (name) => ![...KINDS, ...ROLES, ...MEANING].includes(name);

// One column, as a list of one, so that the answer survives a change of layout.
const oneColumn = (table) => (question) => {
  const { node, read } = menu(named(table.columns), "Choose a column")({ ...question, value: question.value?.[0] });
  return { node, read: () => read() && [read()] };
};

const special = (table) => ({
  side: { control: radios(ANSWERS.side), usual: undefined, required: true },
  mechanism: { control: radios(ANSWERS.mechanism), usual: undefined, required: true },
  layout: { control: radios(ANSWERS.layout) },
  observed: {
    control: radios(ANSWERS.observed),
    usual: "all_bids",
    follows: ["mechanism", "layout"],
    given: ({ mechanism, layout }) => (mechanism === "dutch" || layout === "wide" ? null : {}),
  },
  auction: { control: columns(table, 1) },
  bid: {
    follows: ["layout"],
    given: ({ layout }) => (layout === "wide"
      ? { label: "Which columns have the bids?", control: ticks(named(table.columns)) }
      : { control: oneColumn(table), required: true }),
  },
  bidder: { follows: ["layout"], given: ({ layout }) => (layout === "wide" ? null : {}) },
  estimate_bidder: { follows: ["bidder", "layout"], given: ({ bidder }) => (bidder ? { control: level(table, bidder, "None") } : null) },
  rates: { follows: ["currency"], given: ({ currency }) => (currency ? { control: numberByLevel(table, currency, "Add a currency") } : null) },
  quantity: { control: column(table) },
  keep_rows: { control: filter(table) },
  drop_rows: { control: filter(table) },
  fill_down: { control: columns(table) },
  merge_spellings: { control: columns(table) },
});

export function fieldQuestions(schemas, table, guessed) {
  const [groups, own] = [[KINDS, ROLES, MEANING], special(table)];
  return [...new Set([...groups.flat(), ...Object.keys(schemas)])].map((name) => {
    const place = PLACES.at(groups.findIndex((names) => names.includes(name)));
    const question = { ...fromSchema(name, schemas[name], table, FIELDS[name]), place, ...own[name] };
    if (changesPreview(name) && name in guessed) question.help += ` Taken to be ${JSON.stringify(guessed[name])}.`;
    return question;
  });
}

export const asAnswers = (fields, table) => Object.fromEntries(
  Object.entries(fields).filter(([, value]) => value !== "").map(([name, value]) => {
    if (LISTS.includes(name)) return [name, table.columns.includes(value) ? [value] : value.split(",")];
    return [name, OBJECTS.includes(name) ? JSON.parse(value) : value];
  }));

export const asFields = (answers) => Object.fromEntries(
  Object.entries(answers).filter(([, value]) => value !== null).map(([name, value]) =>
    [name, OBJECTS.includes(name) ? JSON.stringify(value) : String(value)]));
