"""The one home of reported figures. The terminal, JSON, the workbook and the console draw on it.

Start at `summary.AwardReport`. An output chooses a layout and does no arithmetic of its own.
"""
