// Other ways to read a file, each with a button that applies it.

import { element } from "./forms.js";

export function offer(list, suggestions = [], apply) {
  list.replaceChildren(...suggestions.map(({ fields, reason }) => element("li", {},
    element("span", {}, reason.replaceAll("`", "")),
    element("button", { type: "button", className: "plain", onclick: () => apply(fields) }, "Use this"))));
}
