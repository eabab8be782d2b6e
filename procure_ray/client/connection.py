"""Requests to the service: its address and key, retries, and refusals as exceptions."""

import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from procure_ray import __version__
from procure_ray.model.errors import InputError, MappingError, ProcureError
from procure_ray.model.fields import LATER_RELEASE
from procure_ray.schemas.messages import ProblemDocument
from procure_ray.schemas.negotiation import ExplanationJob
from procure_ray.schemas.records import Page, Run, every_entry

DEFAULT_URL = "http://127.0.0.1:8000"

_AGENT = f"procure-ray/{__version__} httpx/{httpx.__version__} vocabulary/3"
"""From an earlier client's, the service learns which newer words it must hold back."""
_PAUSES = (0.2, 0.5, 1.0)
_Model = TypeVar("_Model", bound=BaseModel)
_Entry = TypeVar("_Entry")
_Work = TypeVar("_Work", Run, ExplanationJob)
_OUTAGE_SECONDS = 300
_RATE_RETRIES = 5
_PATIENCE = 30
"""How many timeouts a file or an audit may take: nothing is sent until it is worked out."""


class ServiceError(ProcureError):
    """The service refused a request for a reason other than bad input, or was not reached."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status; None if there was no answer."""

    @property
    def passing(self) -> bool:
        """Whether this is an outage, which waiting may cure."""
        return self.status in (None, 502, 503, 504)


class Connection:
    """Every request must be safe to repeat, since one that meets an outage is sent again."""

    def __init__(self, url: str | None, key: str | None, timeout: float) -> None:
        address = _address(url or os.environ.get("PROCURE_URL") or DEFAULT_URL)
        key = (key or os.environ.get("PROCURE_API_KEY", "")).strip()
        if not re.fullmatch("[!-~]*", key):
            raise InputError("the API key must be ASCII, without spaces")
        self.url = str(address)
        self.patient = httpx.Timeout(timeout, connect=min(timeout, 10), read=_PATIENCE * timeout)
        self._http = httpx.Client(
            base_url=address,
            headers={"User-Agent": _AGENT} | ({"Authorization": f"Bearer {key}"} if key else {}),
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
            # An office proxy must not be handed what is meant for this machine.
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),
        )

    def close(self) -> None:
        self._http.close()

    def ask(self, model: type[_Model], method: str, path: str, **arguments: Any) -> _Model:
        response = self.request(method, path, **arguments)
        try:
            # A later release may answer with options, fields or words that this one does not know.
            return model.model_validate_json(
                response.content, extra="ignore", context=LATER_RELEASE
            )
        except ValidationError:
            message = f"{self.url} does not answer as procure-ray {__version__} does"
            raise ServiceError(message, response.status_code) from None

    def every(
        self, model: type[Page[_Entry]], path: str, *, is_slow: bool = False, **query: Any
    ) -> Iterator[_Entry]:
        """A list's entries, with each page fetched as it is needed."""
        ask = partial(
            self.ask, model, "GET", path, timeout=self.patient if is_slow else self._http.timeout
        )
        return every_entry(lambda cursor: ask(params=query_of(query | {"cursor": cursor})))

    def content(self, path: str, **query: Any) -> bytes:
        return self.request("GET", path, params=query_of(query), timeout=self.patient).content

    def request(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        for pause in _PAUSES:
            try:
                return self._send(method, path, **arguments)
            except ServiceError as error:
                if not error.passing or isinstance(error.__cause__, httpx.TimeoutException):
                    raise
            time.sleep(pause)
        return self._send(method, path, **arguments)

    def _send(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        try:
            response = self._http.request(method, path, **arguments)
            for _ in range(_RATE_RETRIES):
                if (seconds := _rate_pause(response)) is None:
                    break
                time.sleep(seconds)
                response = self._http.request(method, path, **arguments)
        except httpx.RequestError as error:
            raise ServiceError(
                f"no answer from {self.url} ({error or type(error).__name__}); "
                "start the service with `procure serve`, or set PROCURE_URL"
            ) from error
        if not response.is_success:
            raise self._refusal(response)
        return response

    def _refusal(self, response: httpx.Response) -> ProcureError:
        status = response.status_code
        try:
            problem = ProblemDocument.model_validate_json(response.content)
        except ValidationError:
            return ServiceError(f"{self.url} answered {status} {response.reason_phrase}", status)
        if problem.sheets is not None:
            return MappingError(problem.errors, problem.sheets, problem.choices, problem.questions)
        if status in (413, 422):
            return InputError(problem.errors or problem.detail)
        if status == 401:
            return ServiceError(
                f"{self.url} needs a valid API key; set PROCURE_API_KEY ({problem.detail})", status
            )
        return ServiceError(problem.detail, status)


def query_of(filters: Mapping[str, Any]) -> dict[str, Any]:
    query: dict[str, Any] = {
        name: value.isoformat() if isinstance(value, date) else value
        for name, value in filters.items()
        if value is not None
    }
    if labels := query.pop("labels", None):
        query["label"] = [f"{key}={value}" for key, value in labels.items()]
    return query


def _rate_pause(response: httpx.Response) -> int | None:
    """How long to wait, if the request was refused unread because the caller asks too often."""
    if response.status_code != 429 or "PROCURE_MAX_REQUESTS_PER_MINUTE" not in response.text:
        return None
    seconds = response.headers.get("retry-after", "")
    return min(int(seconds), 60) if seconds.isdecimal() else 1


def poll(
    fetch: Callable[[], _Work],
    noun: str,
    timeout: float | None,
    on_progress: Callable[[_Work], object] | None = None,
) -> _Work:
    """Fetch queued work until it has ended, through an outage of up to five minutes."""
    began, pause = time.monotonic(), 0.05
    work, answered = fetch(), began
    while True:
        if on_progress is not None:
            on_progress(work)
        if work.finished:
            return work
        if timeout is not None and time.monotonic() - began >= timeout:
            raise TimeoutError(f"{noun} {work.id} is still {work.status} after {timeout:g} seconds")
        time.sleep(pause)
        pause = min(0.5, pause * 1.5)
        try:
            work, answered = fetch(), time.monotonic()
        except ServiceError as error:
            if not error.passing or time.monotonic() - answered > _OUTAGE_SECONDS:
                raise


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and not address.userinfo:
            return address
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise InputError(f"the service's URL must look like {DEFAULT_URL}, with no user or password")
