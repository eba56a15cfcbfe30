// The service's warnings and suggestions.

import { button, element } from "./dom.js";
import { FIELDS, OPTIONS } from "./wording.js";

const SEVERITIES = { critical: "Critical", caution: "Caution", note: "Note" };
const WORDING = new Map(Object.entries({ ...OPTIONS, ...FIELDS }));
const question = (name) => WORDING.get(name)?.label && `“${WORDING.get(name).label}”`;

// Messages name fields as the API does, mostly in backticks. Here a field is known by its question.
export const plain = (message) => message
  .replace(/`?\b((?:seller|buyer)_value)\b`?/g, "`$1`")
  .replace(/\bNo (`\w+`) was given/g, "No answer to $1 was given")
  .replace(/\b([Gg]ive|[Ss]et) (`\w+`)(?=[.,;])/g, (whole, verb, field) =>
    (question(field.slice(1, -1)) ? `${/[GS]/.test(verb) ? "Answer" : "answer"} ${question(field.slice(1, -1))}` : whole))
  .replace(/\bfewer `covariates`/g, "fewer columns to describe a lot")
  .replace(/\bGET \/v1\/\w+ lists\b/, "the first step lists")
  .replace(/`([^`]*)`/g, (_, name) => question(name) ?? name)
  .replaceAll("?”.", "?”");

export const warningItems = (warnings) => Object.entries(SEVERITIES).flatMap(([severity, title]) => warnings
  .filter((warning) => warning.severity === severity)
  .map(({ message }) => element("li", { className: severity }, element("b", {}, `${title}. `), plain(message))));

// `answers` gives a suggestion's buttons as [text, action], the first of which accepts it.
export const suggestionItems = (suggestions, answers) => suggestions.map((suggestion) => element("li", {},
  element("span", {}, suggestion.reason.replaceAll("`", "")),
  element("span", { className: "answers" },
    ...answers(suggestion).map(([text, action], index) => button(text, action, index ? "plain" : "")))));
