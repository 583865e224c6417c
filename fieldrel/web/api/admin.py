"""Users, tokens, the audit trail and the health of the live sources."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field

from fieldrel import documents as doc, service
from fieldrel.errors import not_found
from fieldrel.service.admin import access
from fieldrel.web.dependencies import Admin, AllByDefault, CurrentSite, First50, First100, RowId

router = APIRouter()

Text = Annotated[str, Field(max_length=1024)]


class UserChange(BaseModel, extra="forbid"):
    role: doc.Role | None = None
    password: Text | None = None


class NewUser(BaseModel, extra="forbid"):
    name: Text
    role: doc.Role
    password: Text


class NewToken(BaseModel, extra="forbid"):
    user: Text
    label: Text = ""


@router.get("/users", tags=["access"])
def list_users(user: Admin, site: CurrentSite, paging: AllByDefault) -> doc.Page[doc.Account]:
    return access.list_users(site, paging)


@router.post("/users", tags=["access"], status_code=201)
def add_user(user: Admin, site: CurrentSite, new: NewUser) -> doc.Account:
    access.add_user(site, user, new.name, new.role, new.password)
    return {"name": new.name, "role": new.role}


@router.patch("/users/{name:path}", tags=["access"], status_code=204)
def change_user(user: Admin, site: CurrentSite, name: str, change: UserChange) -> None:
    access.change_user(site, user, name, change.role, change.password)


@router.delete("/users/{name:path}", tags=["access"], status_code=204)
def remove_user(user: Admin, site: CurrentSite, name: str) -> None:
    access.remove_user(site, user, name)


@router.get("/tokens", tags=["access"])
def list_tokens(user: Admin, site: CurrentSite, paging: AllByDefault) -> doc.Page[doc.Token]:
    return access.list_tokens(site, paging)


@router.post("/tokens", tags=["access"], status_code=201)
def create_token(user: Admin, site: CurrentSite, new: NewToken) -> doc.TokenSecret:
    """The secret is in this answer only."""
    token_id, secret = access.create_token(site, user, new.user, new.label)
    return {"id": token_id, "token": secret}


@router.delete("/tokens/{token_id}", tags=["access"], status_code=204)
def revoke_token(user: Admin, site: CurrentSite, token_id: RowId) -> None:
    access.revoke_token(site, user, token_id)


@router.get("/audit", tags=["access"])
def audit_trail(
    user: Admin, site: CurrentSite, paging: First50, subject: str | None = None
) -> doc.Page[doc.AuditEntry]:
    """Who changed what, newest first."""
    return service.audit_trail(site, paging, subject)


@router.get("/sources", tags=["sources"])
def list_sources(site: CurrentSite, paging: First100) -> doc.Page[doc.SourceHealth]:
    """Each live source's state, last good reading, error, reconnects, lag, counts and spool."""
    return paging.page(service.source_health(site).values(), lambda source: [source["name"]])


@router.get("/sources/{name:path}", tags=["sources"])
def show_source(site: CurrentSite, name: str) -> doc.SourceHealth:
    """The health of one live source."""
    sources = service.source_health(site)
    if name not in sources:
        raise not_found("live source", name, sources)
    return sources[name]
