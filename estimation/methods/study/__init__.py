"""The study: which models the data support, and the reserve price that they justify."""

PURPOSE = (
    "Checks which models fit the data, and recommends the reserve price that is the best "
    "compromise between the readings that the data leave open."
)
