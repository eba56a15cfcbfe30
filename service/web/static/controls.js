// Kinds of answer. Each function here gives a control: a function from a question, which is
// { name, label, help, value, required }, to { node, read }. `read` gives undefined for no answer.

import { button, element } from "./dom.js";

let made = 0;
const same = (one, other) => String(one) === String(other);

// Choices are [value, text, help?]. An answer from elsewhere stays, even if it is not among them.
function including(choices, values) {
  const others = values.filter((value) => value != null && value !== "" && !choices.some(([own]) => same(own, value)));
  return [...choices, ...others.map((value) => [value, String(value)])];
}

export const named = (values) => values.map((value) => [value, String(value)]);

function helping(node, help) {
  if (!help) return [];
  const id = `help-${++made}`;
  node.setAttribute("aria-describedby", id);
  return [element("p", { id, className: "help" }, help)];
}

function labelled(input, { name = "", label, help, required = false, unseen }) {
  Object.assign(input, { id: `answer-${++made}`, name, required });
  const title = element("label", { htmlFor: input.id, className: unseen ? "unseen" : "" }, label);
  return element("div", {}, title, input, ...helping(input, help));
}

export function group({ name = "", label, help, unseen }, ...children) {
  const node = element("fieldset", {}, element("legend", { className: unseen ? "unseen" : "" }, label));
  node.dataset.name = name;
  node.append(...helping(node, help), ...children);
  return node;
}

const boxed = (input, text, help) => element("label", { className: "choice" },
  input, element("span", {}, text, ...(help ? [element("span", { className: "help" }, help)] : [])));

export const text = (placeholder = "", type = "text") => (question) => {
  const input = element("input", { type, placeholder, autocomplete: "off", value: question.value ?? "" });
  return { node: labelled(input, question), read: () => input.value.trim() || undefined };
};

export const number = ({ placeholder = "", min = "", max = "", step = "any" } = {}) => (question) => {
  const input = element("input", { type: "number", placeholder, min, max, step, value: question.value ?? "" });
  return { node: labelled(input, question), read: () => (input.value === "" ? undefined : input.valueAsNumber) };
};

// `blank` words the lack of an answer. Without it, the first choice is the default.
export const menu = (offered, blank) => (question) => {
  const choices = [...(blank ? [[undefined, blank]] : []), ...including(offered, [question.value])];
  const select = element("select", {}, ...choices.map(([value, words]) => new Option(words, value ?? "")));
  select.selectedIndex = Math.max(0, choices.findIndex(([value]) => same(value, question.value)));
  return { node: labelled(select, question), read: () => choices[select.selectedIndex]?.[0] };
};

export const radios = (choices) => (question) => {
  const { name, required = false } = question;
  const inputs = choices.map(([value]) => element("input", { type: "radio", name, value, required, checked: same(value, question.value) }));
  return {
    node: group(question, ...choices.map(([, words, help], index) => boxed(inputs[index], words, help))),
    read: () => choices[inputs.findIndex((input) => input.checked)]?.[0],
  };
};

export const ticks = (offered) => (question) => {
  const ticked = question.value ?? [];
  const choices = including(offered, ticked);
  const inputs = choices.map(([value]) => element("input", { type: "checkbox", value, checked: ticked.some((own) => same(own, value)) }));
  const list = element("div", { className: "ticks" }, ...choices.map(([, words], index) => boxed(inputs[index], words)));
  return {
    node: group(question, list),
    read: () => some(choices.filter((_, index) => inputs[index].checked).map(([value]) => value)),
  };
};

export const some = (list) => (list.length ? list : undefined);

// The same control for a value of another shape.
export const converted = (control, show, give) => (question) => {
  const { node, read } = control({ ...question, value: question.value == null ? undefined : show(question.value) });
  return { node, read: () => (read() === undefined ? undefined : give(read())) };
};

// A list of answers of one kind. The first `least` rows cannot be removed.
export const several = (control, more, least = 0) => (question) => {
  const rows = new Set();
  const list = element("div");
  const adder = button(more, () => add().querySelector("select, input, button").focus(), "link");

  function add(value) {
    const fixed = rows.size < least;
    const label = rows.size ? `${question.label} (${rows.size + 1})` : question.label;
    const row = control({ name: question.name, label, value, unseen: true, required: fixed && question.required });
    const node = element("div", { className: "row" }, row.node);
    const remove = () => {
      rows.delete(row);
      node.remove();
      adder.focus();
      list.dispatchEvent(new Event("change", { bubbles: true }));
    };
    if (!fixed) node.append(button("Remove", remove, "link"));
    rows.add(row);
    list.append(node);
    return node;
  }

  for (const value of question.value ?? []) add(value);
  while (rows.size < least) add();
  const node = group({ ...question, help: undefined }, list, adder);
  node.append(...helping(node, question.help));
  return { node, read: () => some([...rows].map((row) => row.read()).filter((value) => value !== undefined)) };
};

// [key, value], where the kind of value follows from the key. A key alone has the value `empty`.
export const pair = (keyControl, controlFor, empty = null) => (question) => {
  const [given, value] = question.value ?? [];
  const key = keyControl({ ...question, value: given });
  const slot = element("div");
  let second;
  const draw = (shown) => {
    const name = key.read();
    second = name === undefined ? undefined : controlFor(name)({ label: `Value for ${name}`, value: shown, unseen: true });
    slot.replaceChildren(...(second ? [second.node] : []));
  };
  key.node.addEventListener("change", () => draw());
  draw(value);
  return { node: element("div", {}, key.node, slot), read: () => second && [key.read(), second.read() ?? empty] };
};

export const mapping = (pairs, more) => converted(several(pairs, more), Object.entries, Object.fromEntries);
