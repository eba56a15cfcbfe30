"""One self-contained HTML page for any result. It draws what the result declares."""
