"""What the names in a result are called in a report, and what kind of number each is.

A `gain` is money per auction, and is shown as a share of revenue. In a title, {reserve}, {value},
{revenue} and {unsold} stand for the words of a sale or of procurement.
"""

from typing import Literal, NamedTuple

Unit = Literal["number", "share", "gain", "score", "chance", "name", "text"]
Section = Literal["decision", "depends", "evidence", "detail"]


def _of_unit(unit: Unit, **titles: str) -> dict[str, tuple[str, Unit]]:
    return {name: (title, unit) for name, title in titles.items()}


# Estimates and columns. A `name` is one of the project's own, which `NAMES` puts into words.
QUANTITIES = (
    _of_unit(
        "gain",
        best_case_gain="Gain from the best {reserve}, in the most hopeful scenario",
        extra_bidder_gain="Gain from one more bidder",
        format_gain="Gain from second-price auctions",
        gain="Gain at the recommended {reserve}",
        gain_over_held="Gain over the auctions as held",
        revenue_gain="Gain from that {reserve}",
        second_price_gain="Gain from that {reserve}, in second-price auctions",
        worst_case_regret="Most that is lost against the best {reserve} of any scenario",
    )
    | _of_unit(
        "share",
        affiliation_violation="Departure from affiliation",
        ambiguity="Least doubt about rivals that explains the bids",
        belief_gap="Largest gap between beliefs and the truth",
        best_preference="Preference that pays best",
        best_preference_gain="Gain from that preference",
        binomial_misfit="Misfit of the recorded numbers of bidders",
        bounds_crossing="Amount by which the bounds cross",
        break_even_turnout_loss="Loss of bidders that would erase the gain",
        candidate_violation="Misfit of the given distribution",
        change="Change",
        cost="Cost, as a share of the price",
        covered="Prices that fell within it",
        cv="Spread of bids",
        departure_from_standard_bidding="Departure from textbook bidding",
        entry_violation="Sign that better lots draw more bidders",
        heterogeneity_share="Variation in bids due to what only bidders saw",
        independence_violation="Departure from independent {value}s",
        largest_cdf_gap="Largest gap between the model and the data",
        largest_type_gap="Largest gap between two types of bidder",
        level="Forecast range",
        margin="Winning margin",
        markup="Markup",
        mass_narrowing="Narrowing of the bounds on shares of bidders",
        median_markup="Median markup",
        merger_cost="Cost of the merger",
        misallocation="Auctions that the best bidder loses",
        moment_misfit="Misfit of one shock to the lot",
        monotonicity_violation="Largest fall in {value} as bids improve",
        naive_median_markup="Median markup, with the recorded number of bidders",
        no_sale_probability="Lots {unsold}",
        observed_win_share="Wins in the data",
        overcharge="Overcharge",
        predicted_sold="Traded in the model",
        preference_cost="Cost of the preference",
        probability="Probability",
        reserve_narrowing="Narrowing of the bounds on the {reserve}",
        ruled_out="Distributions that the shape rules out",
        sale_probability="Lots traded",
        screening_probability="Potential bidders who stay out",
        second_price_cost="Cost of second-price auctions",
        set_aside_cost="Cost of a set-aside",
        share="Share of auctions",
        sold="Traded",
        solver_error="Numerical error of the equilibria",
        turnout_response="Change in turnout under a stricter {reserve}",
        typical_cdf_gap="Typical gap between the model and the data",
        value_disagreement="Change in {value}s with the number of bidders",
        win_share="Wins in the model",
        win_share_with_preference="Wins with the preference",
        winners_curse="Winner's curse when bidders double",
    )
    | _of_unit(
        "number",
        auctions="Auctions",
        auctions_to_confirm="Auctions that an experiment would need",
        benchmark_auctions="Auctions compared with",
        bid_correlation="Correlation of rivals' bids",
        bidder_surplus="Bidders' surplus",
        bids="Bids",
        break_even_bidders="Bidders per auction that would cancel it",
        buyer_value="Cost of not awarding",
        coefficient="Coefficient",
        departure_from_constant_absolute="Departure from constant absolute risk aversion",
        departure_from_constant_relative="Departure from constant relative risk aversion",
        entry_cost="Cost of entering",
        excess_correlation="Correlation of bids that their number does not explain",
        expected_price="Expected price",
        firms="Firms",
        first_price_reserve="Best {reserve} in first-price auctions",
        gap_width="Width of the gap in winning margins",
        highest_identified_payoff="Highest payoff that the data cover",
        highest_identified_value="Highest {value} that the data cover",
        instrument_f_statistic="Strength of the instruments (F)",
        intercept="Intercept",
        kinds="Kinds of lot",
        least_canonical_correlation="Strength of the instrument",
        lowest_identified_payoff="Lowest payoff that the data cover",
        lowest_identified_value="Lowest {value} that the data cover",
        mean="Mean {value}",
        mean_bid="Mean bid",
        mean_turnout="Mean number of bidders",
        median_value="Median {value}",
        meetings="Meetings",
        n_bidders="Bidders",
        optimal_reserve="Best {reserve}",
        own_reserve="Its own best {reserve}",
        predicted_price="Price in the model",
        price="Price paid",
        rank_correlation="Rank correlation of rivals' {value}s",
        recommended_reserve="Recommended {reserve}",
        reference="At the reference lot",
        relative_risk_aversion="Relative risk aversion",
        reserve="{reserve}",
        reserve_break_even_bidders="Bidders per auction that would cancel the {reserve}'s gain",
        reserve_with_costly_entry="Best {reserve} if entering is costly",
        response_to_rivals="Response of bids to rivals (1 is the textbook's)",
        revenue="Expected {revenue}",
        revenue_as_held="Average {revenue} per auction, as held",
        risk_aversion="Relative risk aversion",
        se="Standard error",
        second_price_reserve="Best {reserve} in second-price auctions",
        seller_value="Worth if unsold",
        sigma="Spread of {value}s (sigma)",
        spread_correlation="Link between a bid and the spread of its rivals",
        suspect_auctions="Suspect auctions",
        top_bid="Best possible bid",
        value_limit="Least favourable {value} that the bids show",
        wins="Wins",
    )
    | _of_unit("score", score="Score")
    | _of_unit("chance", p_value="P-value", q_value="False discovery rate")
    | _of_unit(
        "name",
        benchmark="Compared with",
        format="Format",
        method="Model",
        policy="Rule",
        reserve_rule="With a {reserve}",
        verdict="Verdict",
    )
    | _of_unit(
        "text",
        auction="Auction",
        bidder_a="Firm",
        bidder_b="With",
        bidder_type="Type",
        bidders="Members",
        covariate="Covariate",
        date="Date",
        end="To",
        flagged="Flagged",
        group="Group",
        headline="Answer",
        lot="Lot",
        proxy="Recorded",
        reason="Why",
        scenario="Scenario",
        start="From",
    )
)

NAMES = {
    "as_held": "As held",
    "biased_beliefs": "Beliefs that may be wrong",
    "common_values_test": "Common values",
    "correlated_bounds": "Correlated values",
    "english_bounds": "Independent private values",
    "online_values": "Independent values, with uncounted bidders",
    "first_price": "First-price",
    "none": "No",
    "optimal": "The best",
    "second_price": "Second-price",
    "redundant": "Adds nothing",
    "set_aside": "Set-aside",
    "supported": "Fits",
    "untestable": "Cannot be ruled out",
}

IN_SCENARIOS = {"fixed turnout": "the same bidders", "responsive turnout": "bidders may stay away"}

# A report may be read without the manual, so it explains those of these terms that it uses.
TERMS = {
    "affiliated": "When one bidder values a lot highly, its rivals tend to as well.",
    "covariate": "A column that describes the lot, such as its size, by which lots are compared.",
    "equilibrium": "Each bidder bids what is best for it, given how its rivals bid.",
    "markup": "The gap between a bid and the most (or, in procurement, least) that its bidder "
    "could afford, as a share.",
    "private values": "Each bidder knows what the lot is worth to itself.",
    "risk aversion": "How boldly bidders bid for fear of losing. At 0 they seek the best average "
    "profit, and at 0.7 they keep only 30% of that margin.",
    "shock": "Something about a lot that every bidder saw, and that the data do not record.",
    "turnout": "How many bidders come.",
    "winner's curse": "Where a lot is worth the same to all (common values), the winner is likely "
    "to have overestimated it, so careful bidders hold back.",
}


class Layout(NamedTuple):
    """A table that the report shows. The first column with a * has the bare `ci_low`, `ci_high`."""

    title: str
    section: Section
    columns: str
    note: str = ""


# Curves are shown as plots, and tables with a row for each bid are left to the downloads.
TABLES = {
    "lots": Layout("Upcoming lots", "decision", "lot reserve revenue no_sale_probability"),
    "groups": Layout("Groups", "decision", "group auctions headline reason"),
    "policies": Layout("Other rules", "decision", "policy revenue cost misallocation"),
    "flagged_pairs": Layout(
        "Flagged pairs of firms",
        "decision",
        "bidder_a bidder_b meetings score q_value",
        "A higher score is more suspect.",
    ),
    "firm_groups": Layout("Groups of flagged firms", "decision", "bidders meetings wins"),
    "highest_scores": Layout(
        "Auctions to look at first",
        "decision",
        "auction date score cv margin",
        "A higher score is more suspect. Some auctions score high in any market.",
    ),
    "scenarios": Layout(
        "The recommendation in each scenario",
        "depends",
        "scenario own_reserve gain",
        "The bids cannot tell these scenarios apart. The recommended {reserve} is the one that "
        "misses the best gain by least if you guess the scenario wrongly.",
    ),
    "models": Layout("Which models fit", "evidence", "method verdict reason"),
    "backtest": Layout("Forecasts of auctions that were set aside", "evidence", "level covered"),
    "periods": Layout(
        "Periods",
        "evidence",
        "start end auctions score p_value flagged",
        "A new one starts where scores shift.",
    ),
    "overcharges": Layout(
        "Overcharge", "evidence", "benchmark suspect_auctions benchmark_auctions overcharge*"
    ),
    "types": Layout(
        "Types of bidder",
        "evidence",
        "bidder_type bids median_value median_markup observed_win_share win_share "
        "win_share_with_preference",
    ),
    "fit": Layout(
        "Prices by number of bidders",
        "evidence",
        "n_bidders auctions price predicted_price sold predicted_sold",
    ),
    "formats": Layout(
        "First-price and second-price auctions",
        "detail",
        "format reserve_rule reserve revenue* sale_probability",
    ),
    "competition": Layout("Price by number of bidders", "detail", "n_bidders revenue*"),
    "classes": Layout("True numbers of bidders", "detail", "n_bidders share median_markup top_bid"),
    "trimmed_means": Layout(
        "Mean {value} by number of bidders", "detail", "n_bidders auctions mean* mean_bid"
    ),
    "covariates": Layout(
        "Covariates",
        "detail",
        "covariate coefficient se reference",
        "The last column describes the reference lot, for which prices are stated.",
    ),
}
