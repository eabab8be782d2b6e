"""The supplier: one offer and one quantity give a plan and its cost."""
