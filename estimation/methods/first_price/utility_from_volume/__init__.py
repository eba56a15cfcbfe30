"""Values and utility from variation in volume (Grundl and Zhu, theorem 3)."""

PURPOSE = (
    "How bidders' aversion to risk changes with the stakes, and the values, beliefs and reserve "
    "price that allow for it."
)
