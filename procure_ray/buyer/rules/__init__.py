"""Award rules and fixed costs."""
