"""Bringing stacked files, tables of lots, merged ids and lists into one plain table."""
