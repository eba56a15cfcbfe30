"""Values from online bid histories, which do not show how many took part (Song, 2004)."""

PURPOSE = (
    "The value distribution and the best reserve, when late or priced-out bidders leave no trace."
)
