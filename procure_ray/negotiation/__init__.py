"""The round trip with suppliers: requests out, bids in, and an answer for each of them.

Nothing here loads the solver. Ranks and prices to win come from `procure_ray.explain`, and sealed
bids from the command `procure bid`.
"""

from procure_ray.model.change.changes import Correction
from procure_ray.negotiation.award_letters import award_sheet, award_sheets
from procure_ray.negotiation.corrections import correct
from procure_ray.negotiation.differences import award_changes, tender_changes
from procure_ray.negotiation.feedback import feedback_sheet, feedback_sheets
from procure_ray.negotiation.letters import Letterhead
from procure_ray.negotiation.names import file_names
from procure_ray.negotiation.requests import invite, request_sheet, request_sheets
from procure_ray.negotiation.rounds import merge
from procure_ray.negotiation.scenarios import Scenario, usual_scenarios
from procure_ray.negotiation.sweeps import bound_scenarios

__all__ = [
    "Correction",
    "Letterhead",
    "Scenario",
    "award_changes",
    "award_sheet",
    "award_sheets",
    "bound_scenarios",
    "correct",
    "feedback_sheet",
    "feedback_sheets",
    "file_names",
    "invite",
    "merge",
    "request_sheet",
    "request_sheets",
    "tender_changes",
    "usual_scenarios",
]
