// The questions that a method asks of a dataset, from the schema of its options.

import { radios, several } from "./controls.js";
import { $ } from "./dom.js";
import { amount } from "./format.js";
import { column, columns, covariates, filter, level, lot, numberByLevel, terms } from "./pickers.js";
import { fromSchema } from "./questionnaire.js";
import { ANSWERS, OPTIONS } from "./wording.js";

// Asked in this order, with whatever a method requires. The rest are folded.
const MAIN = ["seller_value", "buyer_value", "turnout", "increment", "covariates", "bidder_type", "preference",
  "proposed_preference", "date", "benchmark", "volume"];
const ASCENDING_ONLY = ["increment", "bidding", "opening_limit"];
const SEALED_ONLY = ["turnout", "bidder_type", "knows_rivals", "risk_aversion"];

export const PLACES = [$("main-questions"), $("rare-questions")];

function special({ description, columns: kinds }, { levels, usual_bid: usualBid }) {
  const table = { columns: Object.keys(kinds), kinds, levels };
  const ofBids = [description.auction, description.bid, description.bidder];
  const ofLots = { ...table, columns: table.columns.filter((name) => !ofBids.includes(name)) };
  const scale = usualBid === null ? "" : ` For scale, a middling bid in your file is ${amount(usualBid, 2)}.`;
  const byType = (controlFor) => ({
    follows: ["bidder_type"],
    given: ({ bidder_type: name = description.bidder }) => ({ control: controlFor(name) }),
  });
  const types = byType((name) => several(level(table, name), "Add a kind of bidder"));
  const shares = byType((name) => numberByLevel(table, name, "Add a kind of bidder"));
  return [table, {
    seller_value: { help: OPTIONS.seller_value.help + scale },
    buyer_value: { help: OPTIONS.buyer_value.help + scale },
    turnout: {
      control: radios(ANSWERS.turnout),
      help: `A ${description.side === "sale" ? "higher reserve price" : "lower price ceiling"} may put some off from taking part at all.`,
    },
    covariates: { control: covariates(ofLots) },
    instruments: { control: terms(ofLots) },
    instrument: { control: columns(ofLots, 1) },
    by: { control: column(ofLots) },
    where: { control: filter(table) },
    benchmark: { control: filter(table) },
    reference: { control: lot(ofLots) },
    lots: { control: several(lot(ofLots), "Add a lot"), help: "Upcoming lots to price in the report." },
    preference: shares,
    proposed_preference: shares,
    set_aside: types,
    merge: types,
  }];
}

export function optionQuestions(method, dataset, contents) {
  const { properties, required = [] } = method.options_schema;
  const { side, mechanism } = dataset.description;
  const idle = [side === "sale" ? "buyer_value" : "seller_value",
    ...(["english", "second_price"].includes(mechanism) ? SEALED_ONLY : ASCENDING_ONLY)];
  const [table, own] = special(dataset, contents);
  const main = [...required, ...MAIN];
  return [...new Set([...main, ...Object.keys(OPTIONS), ...Object.keys(properties)])]
    .filter((name) => name in properties && !idle.includes(name))
    .map((name) => ({
      ...fromSchema(name, properties[name], table, OPTIONS[name]),
      place: PLACES[main.includes(name) ? 0 : 1],
      required: required.includes(name),
      ...own[name],
    }));
}
