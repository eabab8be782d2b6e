"""What callers can do, for the routes and the console alike. Plain reads go to the store.

The store of the `Service` given hides other projects. An action then checks the caller's role in
the project of the thing it acts on.
"""

from procure_api.actions.awards import adopt_run, ask_why, cancel_question, withdraw_run
from procure_api.actions.downloads import (
    Download,
    export_run,
    instance_file,
    result_file,
    result_json,
    template_file,
)
from procure_api.actions.projects import (
    administered,
    erase_tender,
    list_projects,
    set_limits,
    set_retention,
)
from procure_api.actions.revisions import (
    REFUSED,
    correct_tender,
    invite_suppliers,
    merge_bids,
    read_replies,
    revision_changes,
    save_rules,
    store_round,
)
from procure_api.actions.runs import (
    Steering,
    batch_detail,
    compare_runs,
    leading_run,
    may_steer,
    replay_run,
    result_of,
    steer_run,
    submit_batch,
    submit_run,
)
from procure_api.actions.supplier_files import award_sheet_file, feedback_file, rfq_file
from procure_api.actions.tenders import store_tender, store_upload, upload_projects, validate_upload

__all__ = [
    "REFUSED",
    "Download",
    "Steering",
    "administered",
    "adopt_run",
    "ask_why",
    "award_sheet_file",
    "batch_detail",
    "cancel_question",
    "compare_runs",
    "correct_tender",
    "erase_tender",
    "export_run",
    "feedback_file",
    "instance_file",
    "invite_suppliers",
    "leading_run",
    "list_projects",
    "may_steer",
    "merge_bids",
    "read_replies",
    "replay_run",
    "result_file",
    "result_json",
    "result_of",
    "revision_changes",
    "rfq_file",
    "save_rules",
    "set_limits",
    "set_retention",
    "steer_run",
    "store_round",
    "store_tender",
    "store_upload",
    "submit_batch",
    "submit_run",
    "template_file",
    "upload_projects",
    "validate_upload",
    "withdraw_run",
]
