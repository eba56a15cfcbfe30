"""The study: which models the data support, and the reserve price that they justify."""
