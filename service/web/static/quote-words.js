// A quote in sentences. A figure that the model cannot give is null, and its sentence is left out.

import { amount, chance } from "./format.js";

const TERMS = {
  sale: { reserve: "reserve price", expect: "receive", noTrade: "does not sell", unsold: "an unsold lot" },
  procurement: { reserve: "price ceiling", expect: "pay", noTrade: "gets no bid within the ceiling", unsold: "going without" },
};

function range(low, high, show = amount) {
  return show(low) === show(high) ? show(low) : `${show(low)} to ${show(high)}`;
}

function reserve(quote, lot, terms) {
  if (lot.reserve !== undefined) return `With your ${terms.reserve} of ${amount(lot.reserve, 15)}:`;
  if (quote.reserve === null) return `No ${terms.reserve} can be recommended for this lot.`;
  if (quote.reserve === 0) return `This lot needs no ${terms.reserve}.`;
  return `The recommended ${terms.reserve} for this lot is about ${amount(quote.reserve)}.`;
}

function revenue(quote, terms, confidence) {
  const { revenue: mean, revenue_low: least, revenue_high: most, revenue_ci_low: low, revenue_ci_high: high } = quote;
  if (mean === null && (least === null || most === null)) return undefined;
  const figure = mean === null ? range(least, most) : `about ${amount(mean)}`;
  const counting = quote.outside_value === null ? "" : `, counting ${terms.unsold} at ${amount(quote.outside_value)}`;
  const margin = low === null || high === null ? ""
    : ` With ${amount(100 * confidence)}% confidence, that average is ${range(low, high)}.`;
  return `On average you can expect to ${terms.expect} ${figure}${counting}.${margin}`;
}

function noTrade({ no_sale_probability: mean, no_sale_probability_low: low, no_sale_probability_high: high }, terms) {
  const [least, most] = low === null || high === null ? [mean, mean] : [low, high];
  if (most === null) return undefined;
  const figure = least < 0.01 && most >= 0.01 ? `up to ${chance(most)}` : range(least, most, chance);
  return `The chance that the lot ${terms.noTrade} is ${figure}.`;
}

function forecast({ price_p10: low, price_p50: middle, price_p90: high }, lot, terms) {
  if ([low, middle, high].includes(null)) return undefined;
  const rules = lot.reserve === undefined ? "Under the same rules as your past auctions" : `Under this ${terms.reserve}`;
  return `${rules}, the winning bid would be about ${amount(middle)}, and 8 times in 10 from ${range(low, high)}.`;
}

function bestBid({ best_bid: bid, win_probability: wins }) {
  if (bid === null) return "As a bidder, you have no bid that could win and is worth making.";
  return `As a bidder, bid about ${amount(bid, 4)}.${wins === null ? "" : ` Its chance of winning is ${chance(wins)}.`}`;
}

// The first sentence is the answer.
export function quoteSentences(quote, lot, { side, confidence, covariates }) {
  const terms = TERMS[side];
  const priced = !quote.warnings.some(({ code }) => ["not_priced", "equilibrium_not_found"].includes(code));
  const bidding = lot.value !== undefined && !covariates.some(({ name }) => name === "value");
  return [
    bidding && (priced || quote.best_bid !== null) && bestBid(quote),
    bidding && lot.reserve === undefined && quote.reserve
      ? `The ${side === "sale" ? "seller" : "buyer"} would be advised a ${terms.reserve} of about ${amount(quote.reserve)}.`
      : reserve(quote, lot, terms),
    !bidding && revenue(quote, terms, confidence),
    !bidding && noTrade(quote, terms),
    forecast(quote, lot, terms),
  ].filter(Boolean);
}
