"""The study: which models the data support, and the reserve price that they justify."""

PURPOSE = (
    "Checks which models fit the data, and recommends the reserve price that is safest under every"
    " reading that the data leave open."
)
