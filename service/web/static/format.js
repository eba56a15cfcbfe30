// Numbers and names as people read them.

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export const amount = (number, digits = 3) => number.toLocaleString("en", { maximumSignificantDigits: digits });

export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export function chance(share) {
  if (share < 0.01) return "under 1%";
  return share > 0.99 ? "over 99%" : `${Math.round(100 * share)}%`;
}

export const moment = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export const extent = ({ auctions, bids }) => `${counted(auctions, "auction")} with ${counted(bids, "bid")}`;
