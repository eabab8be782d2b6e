"""An auditor's questions, each as a list and as a file."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from procure_api.actions.downloads import Download
from procure_api.apart import APART
from procure_api.routes.outputs import attachment, serving
from procure_api.routes.queries import Paging
from procure_api.service import Served
from procure_ray import audit, files
from procure_ray.model.fields import Record
from procure_ray.schemas.audit import (
    AuditFormat,
    DecisionEntry,
    Period,
    PriceChange,
    PriceQuery,
    SupplierEntry,
    SupplierQuery,
)
from procure_ray.schemas.records import Page

router = APIRouter(prefix="/v1/audit", tags=["Audit"])

_FILE = serving("csv", "xlsx", json={"type": "array", "items": {"type": "object"}})


class _Paging(Paging):
    limit: int = Field(100, ge=1, le=10_000, description="The most entries on a page.")


class _Form(Record):
    format: AuditFormat = "csv"


class PriceSearch(_Paging, PriceQuery): ...


class PriceExport(_Form, PriceQuery): ...


class SupplierSearch(_Paging, SupplierQuery): ...


class SupplierExport(_Form, SupplierQuery): ...


class DecisionSearch(_Paging, Period): ...


class DecisionExport(_Form, Period): ...


@router.get("/prices/{instance_id}", dependencies=[APART])
def audit_prices(
    service: Served, instance_id: str, query: Annotated[PriceSearch, Query()]
) -> Page[PriceChange]:
    """Who changed which price between two revisions. Any of the tender's ids names it."""
    return audit.price_changes(service.store, instance_id, query, query.cursor, query.limit)


@router.get("/prices/{instance_id}/export", **_FILE)
def export_price_audit(
    service: Served, instance_id: str, query: Annotated[PriceExport, Query()]
) -> Response:
    """All those changes in one file."""
    content = audit.Auditor(service.store, service.caller.name).prices_file(
        instance_id, **dict(query)
    )
    return _attached(content, f"price-audit-{instance_id}", query.format)


@router.get("/supplier", dependencies=[APART])
def audit_supplier(
    service: Served, query: Annotated[SupplierSearch, Query()]
) -> Page[SupplierEntry]:
    """A supplier's bids, what it won and lost, the decisions and its files, oldest first."""
    return audit.supplier_history(service.store, query, query.cursor, query.limit)


@router.get("/supplier/export", **_FILE)
def export_supplier_audit(service: Served, query: Annotated[SupplierExport, Query()]) -> Response:
    """All those entries in one file."""
    content = audit.Auditor(service.store, service.caller.name).supplier_file(**dict(query))
    return _attached(content, "supplier-audit", query.format)


@router.get("/decisions")
def audit_decisions(
    service: Served, query: Annotated[DecisionSearch, Query()]
) -> Page[DecisionEntry]:
    """Every adoption and withdrawal, oldest first."""
    return service.store.audit.decisions(query, query.cursor, query.limit)


@router.get("/decisions/export", **_FILE)
def export_decision_audit(service: Served, query: Annotated[DecisionExport, Query()]) -> Response:
    """All those decisions in one file."""
    content = audit.Auditor(service.store, service.caller.name).decisions_file(**dict(query))
    return _attached(content, "decision-audit", query.format)


def _attached(content: bytes, stem: str, format: AuditFormat) -> Response:
    return attachment(Download(content, files.MEDIA_TYPES[format], f"{stem}.{format}"))
