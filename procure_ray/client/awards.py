"""The client's methods for explaining an award, adopting it, and answering the suppliers."""

from collections.abc import Iterator
from typing import Any, Unpack

from procure_ray.client.base import Calls, Filters, body_of, path_of
from procure_ray.client.connection import ServiceError, poll, query_of
from procure_ray.model.explanation import Disclosure, Explanation, Question
from procure_ray.negotiation import Letterhead
from procure_ray.schemas.messages import AwardPage
from procure_ray.schemas.negotiation import AdoptionRequest, ExplanationJob
from procure_ray.schemas.records import AwardRow, AwardTotals, Decision, Page
from procure_ray.schemas.requests import Reason


class AwardMethods(Calls):
    def awards(self, **filters: Unpack[Filters]) -> Iterator[AwardRow]:
        """What succeeded runs awarded, newest first. `adopted=True` leaves out trial runs."""
        return self._every(AwardPage, "/v1/awards", **filters)

    def award_totals(self, **filters: Unpack[Filters]) -> AwardTotals:
        """The sums over what `awards` would list."""
        page = self._ask(AwardPage, "GET", "/v1/awards", params=query_of(filters) | {"limit": 1})
        assert page.totals is not None, "a first page has totals"
        return page.totals

    def explain(
        self,
        run_id: str,
        supplier: str | None = None,
        item: str | None = None,
        *,
        every_price: bool = False,
        extra_lines: bool = False,
        time_limit: float | None = None,
        timeout: float | None = None,
    ) -> Explanation:
        """Ask why a run's award is as it is, and wait for a worker's answer.

        The answer is stored, so asking again costs nothing.

        Args:
            run_id: A run that succeeded.
            supplier: Only this supplier's bids, solving again where that is needed.
            item: Only the bids for this item, likewise.
            every_price: Solve again for every losing bid, where that is needed.
            extra_lines: Also find what one more line is worth at each plant, or at `supplier`'s.
            time_limit: Seconds for each figure that needs a solve; then it is only a bound.
            timeout: Seconds to wait. After a `TimeoutError` the work goes on.
        """
        asked = {"supplier": supplier, "item": item, "time_limit": time_limit}
        body = body_of(Question, asked | {"every_price": every_price, "extra_lines": extra_lines})
        job = self._ask(ExplanationJob, "POST", f"{self._run_path(run_id)}/explanations", json=body)
        path = path_of("explanations", job.id)
        job = poll(lambda: self._ask(ExplanationJob, "GET", path), "explanation", timeout)
        if job.answer is None:
            raise (
                job.failure.as_error()
                if job.failure
                else ServiceError("the question was cancelled", 409)
            )
        return job.answer

    def adopt(self, run_id: str, reason: str, *, replace: bool = False) -> Decision:
        """Make a run the award of its tender. With `replace`, withdraw one that stands."""
        body = body_of(AdoptionRequest, {"reason": reason, "replace": replace})
        return self._ask(Decision, "POST", f"{self._run_path(run_id)}/adopt", json=body)

    def withdraw(self, run_id: str, reason: str) -> Decision:
        """Withdraw an adopted award. The adoption stays on record."""
        body = body_of(Reason, {"reason": reason})
        return self._ask(Decision, "POST", f"{self._run_path(run_id)}/withdraw", json=body)

    def decisions(self, instance_id: str) -> list[Decision]:
        """The adoptions and withdrawals of all the tender's revisions, oldest first."""
        return list(self._every(Page[Decision], f"{path_of('instances', instance_id)}/decisions"))

    def award_sheets(
        self,
        run_id: str,
        supplier: str | None = None,
        *,
        reference: str | None = None,
        letterhead: Letterhead | None = None,
    ) -> bytes:
        """A zip of an adopted run's letters of award, or one winner's as a workbook."""
        path = f"{self._run_path(run_id)}/award-sheets"
        return self._content(path, supplier=supplier, **_letter(reference, letterhead))

    def feedback(
        self,
        run_id: str,
        disclose: Disclosure = "nothing",
        supplier: str | None = None,
        *,
        reference: str | None = None,
        letterhead: Letterhead | None = None,
    ) -> bytes:
        """A zip of every bidder's feedback, or one bidder's as a workbook.

        `disclose` adds each bid's `rank`, or its `price-to-win` too. The run is then explained
        first, which waits for a worker.
        """
        if disclose != "nothing":
            bids = self.explain(run_id).bids
            if disclose == "price-to-win" and any(bid.status == "not_computed" for bid in bids):
                self.explain(run_id, supplier, every_price=supplier is None)
        path = f"{self._run_path(run_id)}/feedback"
        return self._content(
            path, disclose=disclose, supplier=supplier, **_letter(reference, letterhead)
        )


def _letter(reference: str | None, letterhead: Letterhead | None) -> dict[str, Any]:
    stated = letterhead.model_dump(mode="json", exclude_defaults=True) if letterhead else {}
    return stated | {"reference": reference}
