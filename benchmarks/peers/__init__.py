"""Other ways to the same answers, to measure ours against."""
