"""Letters to suppliers: `notify` from files; `award-sheets` and `feedback` from the service."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from procure_ray.cli.explain import InProcess, TimeLimit
from procure_ray.cli.flags import Flags, Folder, Force, RunId, Service, TenderFile, flag
from procure_ray.cli.reading import Sheet, read_aloud
from procure_ray.cli.rounds import write_files, write_zipped
from procure_ray.cli.terminal import err
from procure_ray.model.errors import InputError
from procure_ray.model.explanation import Disclosure, Question
from procure_ray.model.problems import parse
from procure_ray.reports.wording import counted

_PANEL = "The letters"
_FLAGS = (
    flag("reference", str | None, "Text that names the decision.", _PANEL),
    flag("buyer", str | None, "Your organisation, with any address.", _PANEL),
    flag("signatory", str | None, "Who signs.", _PANEL),
    flag("date", str | None, "As in 2026-03-31.", _PANEL),
    flag("terms", list[str] | None, "A paragraph, such as payment terms. May be repeated.", _PANEL),
    flag("site", str | None, "The items' attribute that names their site, or none.", _PANEL),
)


@contextmanager
def _letter(reference: str | None, **given: Any) -> Iterator[dict[str, Any]]:
    """The arguments that every writer of letters takes. Afterwards, a missing sender is noted."""
    from procure_ray.negotiation import Letterhead

    letterhead = parse(Letterhead, {name: value for name, value in given.items() if value})
    yield {"reference": reference, "letterhead": letterhead}
    if letterhead.buyer is None:
        err.print(
            "The letters name no sender. Give --buyer, and any --terms, before you send them."
        )


_Letter = Annotated[dict[str, Any], Flags(_letter, _FLAGS)]
_Disclosed = Annotated[Disclosure, Option(help="What a bidder learns beyond whether it won.")]


def notify(
    tender: TenderFile,
    result: Annotated[Path, Argument(help="The result, as JSON.")],
    folder: Annotated[Path, Argument(help="Gets the folders awards and feedback.")],
    letter: _Letter,
    mapping: Sheet,
    feedback: _Disclosed = "nothing",
    awards: Annotated[bool, Option(help="Write award sheets; not between rounds.")] = True,
    time_limit: TimeLimit = None,
    in_process: InProcess = False,
    force: Force = False,
) -> None:
    """Write each winner its letter of award, and each bidder its feedback."""
    from procure_ray import checker, files, negotiation
    from procure_ray.engine.api import executor_for
    from procure_ray.engine.explain import answer

    decided = files.load_result(result)
    instance = read_aloud(tender, mapping, decided.overrides).instance
    if problems := checker.verify(instance, decided):
        raise InputError(f"{result} is not an award of {tender}: {problems[0]}")
    why = None
    if feedback != "nothing":
        every_price = feedback == "price-to-win"
        asked = {"rules": False, "every_price": every_price, "time_limit": time_limit}
        with executor_for(not in_process) as executor:
            why = answer(instance, parse(Question, asked), executor, result=decided)
    told = negotiation.feedback_sheets(instance, decided, feedback, why, **letter)
    won = negotiation.award_sheets(instance, decided, **letter) if awards else {}
    sheets = {f"feedback/{name}": content for name, content in told.items()}
    sheets |= {f"awards/{name}": content for name, content in won.items()}
    for path in sorted((folder / "awards").glob("*.xlsx")):
        if f"awards/{path.name}" not in sheets:
            raise InputError(f"{path} is of another award; remove it, or choose another folder")
    write_files(folder, sheets, force)
    written = f"{counted(len(won), 'award sheet')} and feedback for {counted(len(told), 'bidder')}"
    err.print(f"Wrote {written} to {folder}.")


def award_sheets(
    run_id: RunId, folder: Folder, letter: _Letter, client: Service, force: Force = False
) -> None:
    """Write each winner of an adopted run its own letter of award."""
    write_zipped(client.award_sheets(run_id, **letter), folder, force, "award sheet")


def feedback(
    run_id: RunId,
    folder: Folder,
    letter: _Letter,
    client: Service,
    disclose: _Disclosed = "nothing",
    force: Force = False,
) -> None:
    """Write each bidder its feedback for the next round."""
    with err.status("Preparing the feedback"):
        zipped = client.feedback(run_id, disclose, **letter)
    write_zipped(zipped, folder, force, "feedback sheet")
