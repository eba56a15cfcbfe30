"""Values and beliefs from variation in the number of bidders (Grundl and Zhu, 2015)."""

PURPOSE = (
    "Whether bidders judge their rivals correctly, and the values and reserve price that allow for"
    " their error."
)
