"""Options of asymmetric_values."""

from pydantic import Field

from estimation.options import PolicyOptions, Preference


class AsymmetricValuesOptions(PolicyOptions):
    """Options of asymmetric_values."""

    bidder_type: str | None = Field(
        default=None,
        description="A column that sorts bidders into types, such as small and large firms, or "
        "that names them. By default the dataset's `bidder`.",
    )
    preference: Preference = Field(
        default_factory=dict,
        description="The bid preference that was in force in these auctions, as type: share. "
        "0.05 is 5%.",
    )
    proposed_preference: Preference = Field(
        default_factory=dict, description="A preference to price that was not in force."
    )
    set_aside: tuple[str, ...] = Field(
        default=(),
        description="The types that a set-aside is for. By default those with a preference, or "
        "else the weakest.",
    )
    merge: tuple[str, ...] = Field(
        default=(),
        max_length=2,
        description="The types of two bidders who merge. Name a type twice for two of its bidders.",
    )
    lot_shock: bool | None = Field(
        default=None,
        description="Whether bidders saw something about the lot that the covariates miss. By "
        "default it is fitted if rivals' bids are correlated.",
    )
    risk_aversion: float = Field(
        default=0.0, ge=0, le=0.9, description="All bidders' constant relative risk aversion."
    )
