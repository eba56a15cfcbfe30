// The last step: the price of a new lot, from a finished job.

import { get, post } from "./api.js";
import { menu, named, number, text } from "./controls.js";
import { $, element } from "./dom.js";
import { amount } from "./format.js";
import { drafts } from "./memory.js";
import { plain, warningItems } from "./notices.js";
import { ask } from "./questionnaire.js";
import { quoteSentences } from "./quote-words.js";
import { onSubmit, trail } from "./steps.js";
import { OPTIONS } from "./wording.js";

const PLACES = ["lot", "terms", "bidder"].map((name) => $(`${name}-questions`));
const step = $("quote-step");

export async function showQuote({ id, ready }) {
  $("quote").hidden = true;
  const [job, { headline }, form] = await Promise.all([get(`/v1/jobs/${id}`), get(`/v1/jobs/${id}/result`), get(`/v1/page/jobs/${id}`)]);
  trail("quote", { dataset: job.dataset_id, job: id });
  if (!form) throw new Error("This result cannot price a lot. Run the study, without answering separately for each group.");
  $("lot-help").textContent = form.covariates.length
    ? "Describe the lot, in the same units as your file."
    : "The analysis took all lots to be alike, so there is nothing to say about this one.";
  const draft = drafts.get(id) ?? {};
  const read = ask(PLACES, questions(form), draft.lot ?? {});

  async function price() {
    const lot = read();
    const [quote] = (await post(`/v1/jobs/${id}/quotes`, JSON.stringify({ lots: [lot] }))).quotes;
    if (JSON.stringify(lot) !== JSON.stringify(read())) return; // it was changed meanwhile
    drafts.set(id, { lot, priced: true });
    show(quote, lot, form, headline);
  }

  // A quote never stands beside a lot that it is not for.
  step.oninput = () => {
    drafts.set(id, { lot: read() });
    $("quote").hidden = true;
  };
  onSubmit(step, "Pricing…", async () => {
    await price();
    $("quote").focus();
  });
  ready();
  if (draft.priced) await price();
}

function covariateQuestion({ name, levels, dated, low, usual, high }) {
  const question = { name, label: name, place: PLACES[0] };
  if (levels) return { ...question, control: menu(named(levels), "Not known, or another") };
  if (dated) return { ...question, control: text("", "date") };
  // Four digits keep a year whole.
  const shown = (value) => (value >= 1e3 && value < 1e4 ? value.toFixed(0) : amount(value));
  return { ...question, control: number(), help: `In your data from ${shown(low)} to ${shown(high)}. If empty, ${shown(usual)}.` };
}

function questions({ side, covariates, bidder_types: types }) {
  const sale = side === "sale";
  const [, terms, bidder] = PLACES;
  const own = [
    { name: "n_bidders", place: terms, control: number({ min: 1, step: 1 }), label: "How many bidders will come?", help: "If empty, the usual mix." },
    {
      name: sale ? "seller_value" : "buyer_value",
      place: terms,
      control: number(),
      label: sale ? OPTIONS.seller_value.label : OPTIONS.buyer_value.label,
      help: "For this lot. If empty, as in the analysis, adjusted to it.",
    },
    {
      name: "reserve",
      place: terms,
      control: number(),
      label: `Your own ${sale ? "reserve price" : "price ceiling"}`,
      help: "If empty, one is recommended.",
    },
    { name: "value", place: bidder, control: number(), label: sale ? "What is the lot worth to you?" : "What would the work cost you?" },
    ...(types.length ? [{ name: "bidder_type", place: bidder, control: menu(named(types), "Any"), label: "Which kind of bidder are you?" }] : []),
  ];
  return [...covariates.map(covariateQuestion), ...own.filter(({ name }) => !covariates.some((column) => column.name === name))];
}

// The job's headline says whether a reserve pays at all, which a quote does not.
function show(quote, lot, form, headline) {
  const [lead, ...rest] = quoteSentences(quote, lot, form);
  const critical = quote.warnings.some(({ severity }) => severity === "critical");
  $("quote").replaceChildren(
    element("p", { className: critical ? "headline critical" : "headline" }, critical ? "Do not act on this: see the warning below. " : "", lead),
    element("ul", { className: "points" }, ...rest.map((sentence) => element("li", {}, sentence))),
    element("ul", { className: "warnings" }, ...warningItems(quote.warnings)),
    critical ? "" : element("p", { className: "help" }, "For your lots in general: ", plain(headline)));
  $("quote").hidden = false;
}
