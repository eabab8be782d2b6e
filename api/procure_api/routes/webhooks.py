"""Webhooks. Only a project's admins see or change them, since an address may itself be a secret."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from procure_api.access import Admin, AnyCaller, Caller
from procure_api.routes.inputs import json_body, takes_json
from procure_api.routes.queries import Paging
from procure_api.service import Served
from procure_ray.model.errors import InputError, Problem
from procure_ray.schemas.projects import DEFAULT_PROJECT, EVERY_PROJECT
from procure_ray.schemas.records import Page
from procure_ray.schemas.webhooks import (
    NewWebhook,
    Webhook,
    WebhookDelivery,
    WebhookEvents,
    WebhookRequest,
)

router = APIRouter(prefix="/v1/webhooks", tags=["Webhooks"])

_EXAMPLES = {
    "Every event of a project": {"url": "https://erp.example.com/hooks", "project": "north"}
}
_EVENT_EXAMPLES = {"Only the award": {"events": ["award.adopted", "award.withdrawn"]}}


def _administered(service: Served, caller: AnyCaller, webhook_id: str) -> Webhook:
    webhook = service.store.webhooks.get(webhook_id)
    caller.require("admin", webhook.project)
    return webhook


def _implied_project(caller: Caller) -> str:
    if caller.may("admin", DEFAULT_PROJECT):
        return DEFAULT_PROJECT
    first, *others = names = caller.administers
    if others:
        raise InputError([Problem(f"is required: one of {', '.join(names)}", field="project")])
    return first


_Administered = Annotated[Webhook, Depends(_administered)]


@router.post("", status_code=201, openapi_extra=takes_json(WebhookRequest, _EXAMPLES))
def add_webhook(
    service: Served,
    caller: Admin,
    body: Annotated[WebhookRequest, Depends(json_body(WebhookRequest))],
) -> NewWebhook:
    """Send a project's events to an address. The answer holds the signing secret, this once."""
    project = service.store.projects.checked(body.project or _implied_project(caller))
    caller.require("admin", project)
    if refusal := service.settings.webhook_refusal(body.url):
        raise InputError([Problem(refusal, field="url")])
    return service.store.webhooks.add(project, body.url, body.events, caller.name)


@router.get("")
def list_webhooks(
    service: Served, caller: AnyCaller, query: Annotated[Paging, Query()]
) -> Page[Webhook]:
    """The webhooks of the projects that the caller administers, newest first."""
    projects = None if EVERY_PROJECT in caller.administers else caller.administers
    return service.store.webhooks.page(projects, query.cursor, query.limit)


@router.get("/{webhook_id}")
def get_webhook(webhook: _Administered) -> Webhook:
    """A webhook, without its secret."""
    return webhook


@router.delete("/{webhook_id}", status_code=204)
def remove_webhook(service: Served, _: Admin, webhook: _Administered) -> None:
    """Delete a webhook, with the messages that wait for it."""
    service.store.webhooks.remove(webhook.id)


@router.put("/{webhook_id}/events", openapi_extra=takes_json(WebhookEvents, _EVENT_EXAMPLES))
def set_webhook_events(
    service: Served,
    _: Admin,
    webhook: _Administered,
    body: Annotated[WebhookEvents, Depends(json_body(WebhookEvents))],
) -> Webhook:
    """Choose its events anew. It keeps its secret, and the messages that wait."""
    return service.store.webhooks.set_events(webhook.id, body.events)


@router.post("/{webhook_id}/secret")
def rotate_webhook_secret(service: Served, _: Admin, webhook: _Administered) -> NewWebhook:
    """Sign with a new secret from now on, also the messages that wait."""
    return service.store.webhooks.rotate_secret(webhook.id)


@router.post("/{webhook_id}/ping", status_code=202)
def ping_webhook(service: Served, _: Admin, webhook: _Administered) -> WebhookDelivery:
    """Queue a test message."""
    return service.store.webhooks.ping(webhook.id)


@router.get("/{webhook_id}/deliveries")
def list_deliveries(
    service: Served, webhook: _Administered, query: Annotated[Paging, Query()]
) -> Page[WebhookDelivery]:
    """A webhook's messages and how each fared, newest first."""
    return service.store.webhooks.deliveries(webhook.id, **query.model_dump())


@router.post("/{webhook_id}/retry", status_code=204)
def retry_deliveries(service: Served, _: Admin, webhook: _Administered) -> None:
    """Lift any stop or hold, and make every undelivered message due now, failed ones too."""
    service.store.webhooks.retry(webhook.id)
