// The plain words for a dataset's fields and a method's options. Whatever is not here takes its
// name and description from its schema. `answers` words the choices, and `blank` the lack of one.

export const FIELDS = {
  side: { label: "Does the highest or the lowest bid win?", help: "" },
  mechanism: { label: "Were bids sealed, or called out?", help: "" },
  layout: { label: "What is one row of the file?", help: "" },
  observed: { label: "Does the file have the losing bids too?", help: "" },
  auction: {
    label: "Which column says which auction a row belongs to?",
    help: "Add another if it takes several to tell, such as the tender and the lot.",
  },
  bid: { label: "Which column has the amount bid?", help: "" },
  bidder: { label: "Which column says who bid?", help: "Needed if a bidder can have several rows in an auction." },
  n_bidders: { label: "Which column has the number of bidders?", help: "Without one, they are counted from the rows." },
  reserve: {
    label: "Which column has the reserve price or ceiling?",
    help: "The worst bid that you would have accepted, or the opening price. An estimate is not one.",
  },
  repeated_bids: {
    label: "What if a bidder has several rows in an auction?",
    help: "",
    blank: "Not sure",
    answers: { best: "Best: only its best bid counts", sum: "Sum: they are line items" },
  },
  quantity: { label: "Which column has the quantities?", help: "Only if the amounts are prices per unit." },
  drop_rows: { label: "Which rows should be left out?", help: "Such as those whose status is withdrawn." },
  keep_rows: { label: "Or, which rows should be kept?", help: "Such as those whose status is valid." },
  estimate_bidder: { label: "Which “bidder” is your own estimate?", help: "It then describes the lot, and is no bid." },
  floor: { label: "Which column has a price floor?", help: "A tender below it is void." },
  currency: { label: "Which column has the currency?", help: "" },
  rates: { label: "What is each currency worth?", help: "Its amounts are multiplied by this. Without a rate, its auctions are left out." },
  percent_of: { label: "Are bids percentages of a column?", help: "" },
  discount_from: { label: "Are bids percent discounts from a column?", help: "" },
  lots_sheet: { label: "Which sheet has a row for each auction?", help: "Its columns are added to the bids." },
  fill_down: { label: "Where does an empty cell repeat the one above?", help: "" },
  merge_spellings: { label: "Where should capitals and spaces be ignored?", help: "" },
  date_order: { answers: { dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" } },
  decimal: { label: "Decimal mark", answers: { ".": "A point: 1,234.5", ",": "A comma: 1.234,5" } },
};

export const ANSWERS = {
  side: [
    ["sale", "The highest", "You are selling."],
    ["procurement", "The lowest", "You are buying, as in a tender."],
  ],
  mechanism: [
    ["first_price", "Sealed", "The price is the winner's own bid, as in most tenders."],
    ["english", "Called out", "Bidders outbid each other, in a room or online."],
    ["second_price", "Sealed, at the runner-up's price"],
    ["dutch", "A clock ran until someone accepted"],
  ],
  layout: [["long", "One bid, or one line of a bid"], ["wide", "One auction, with all its bids side by side"]],
  observed: [["all_bids", "Yes"], ["winning_bid", "No, only the winning bids"]],
  turnout: [
    ["unknown", "I do not know", "The advice allows for both."],
    ["fixed", "Yes, the same ones"],
    ["responsive", "No, some would stay away"],
  ],
};

export const HELD = { first_price: "Bids were sealed", english: "Bids were called out", second_price: "Bids were sealed", dutch: "A clock ran" };

export const OPTIONS = {
  seller_value: {
    label: "What is an unsold lot worth to you?",
    help: "What you would get by keeping a usual lot, or by selling it later. If left empty, nothing.",
  },
  buyer_value: {
    label: "What would going without cost you?",
    help: "What a usual contract would cost if no bid were accepted, as by tendering again or doing the work "
      + "yourself. If left empty, the highest price that you have paid for such a lot.",
  },
  turnout: { label: "Would the same bidders come?", help: "" },
  covariates: {
    label: "Which columns say how large or good a lot is?",
    help: "Such as an estimate, a size or a region. They let unlike lots be compared.",
  },
  bidder_type: {
    label: "Does a column sort the bidders into kinds?",
    help: "Such as small and large firms. It can also be the column that names them.",
  },
  increment: { label: "What is the least raise that the rules allow?", help: "If it varies, give the largest." },
  date: { label: "Which column says when an auction was held?", help: "" },
  benchmark: { label: "Which auctions do you trust to have been competitive?", help: "The others are measured against them." },
  preference: { label: "Which kinds of bidder had a preference?", help: "As a share of the bid: 0.05 is 5%." },
  proposed_preference: { label: "Which preference would you like priced?", help: "As a share of the bid: 0.05 is 5%." },
  where: { label: "Use only some of the auctions?", help: "Pick a column, and the values to keep." },
  by: { label: "Answer separately for each value of a column?", help: "Such as each region. New lots cannot then be priced." },
  cluster: { label: "Do auctions come in related groups?", help: "Such as by month or region. The margins of error then allow for it." },
  reference: { label: "State prices for a particular lot?", help: "Otherwise they are for the average lot." },
  knows_rivals: { label: "Do bidders know how many rivals they face?", help: "" },
  heterogeneity: {
    label: "How does a better lot change the bids?",
    help: "",
    answers: { multiplicative: "By a percentage", additive: "By an amount" },
  },
  holdout: { label: "Test the forecasts on a share of the auctions?", help: "0.25 sets a quarter aside to forecast." },
};
