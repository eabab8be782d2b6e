"""The part of the start form that states a buyer's rules and adjustments.

`sentences` declares what can be said, `vocabulary` finds a tender's own words for the blanks,
`editor` turns one sentence into a row and back, and `form` keeps the lists.
"""
