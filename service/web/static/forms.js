// Form controls from JSON Schema. Text only ever enters the page as text nodes.

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

const variants = (schema) => (schema.anyOf ?? [schema]).filter((part) => part.type !== "null");
const typesOf = (schema) => variants(schema).map((part) => part.type ?? "object");

function choicesOf(schema) {
  const parts = variants(schema);
  if (parts.length !== 1) return undefined;
  return parts[0].type === "boolean" ? [true, false] : parts[0].enum;
}

// `suggestions` are offered beside free text; `hint` shows what an empty field will mean.
export function field(name, schema, { value = "", hint, suggestions } = {}) {
  const choices = choicesOf(schema);
  const usual = hint ?? schema.default ?? "";
  const isObject = typesOf(schema).includes("object") || schema.items?.type === "object";
  const control = choices
    ? element("select", {}, ...[...(schema.default == null ? [""] : []), ...choices].map(
        (choice) => new Option(choice === "" ? `default ${usual}`.trim() : choice, choice)))
    : element("input", { placeholder: isObject ? "JSON" : String(usual), autocomplete: "off" });
  Object.assign(control, { name, schema, value: value || (choices ? schema.default ?? "" : "") });
  const help = (schema.description ?? "").replaceAll("`", "")
    + (typesOf(schema).includes("array") && !isObject ? " Separate several with commas, or write JSON." : "");
  const label = element("label", {}, words(name), control, element("span", { className: "help" }, help));
  if (suggestions && !choices) {
    const list = element("datalist", { id: `${name}-${Math.random()}` }, ...suggestions.map((s) => new Option(s, s)));
    control.setAttribute("list", list.id);
    label.append(list);
  }
  return label;
}

// The filled-in controls of a form, as text.
export function entries(form) {
  const controls = [...form.elements].filter((control) => control.schema && control.value !== "");
  return controls.map(({ name, value, schema }) => [name, value, schema]);
}

// The service reads numbers and booleans from text; lists and objects need parsing here.
export function parsed(name, text, schema) {
  const types = typesOf(schema);
  if (types.includes("object") || (types.includes("array") && /^\s*[[{]/.test(text))) {
    try {
      return JSON.parse(text);
    } catch (error) {
      throw new Error(`${words(name)} is not valid JSON: ${error.message}`);
    }
  }
  return types.includes("array") ? text.split(",").map((item) => item.trim()).filter(Boolean) : text;
}
