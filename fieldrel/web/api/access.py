from typing import Annotated, Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from fieldrel.service.admin import access
from fieldrel.web.dependencies import Admin, CurrentSite, Limit, Offset, RowId

router = APIRouter(tags=["access"])

Role = Literal["viewer", "maintainer", "admin"]
Text = Annotated[str, Field(max_length=1024)]


class UserChange(BaseModel):
    model_config = ConfigDict(extra="forbid")
    role: Role | None = None
    password: Text | None = None


class NewUser(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: Text
    role: Role
    password: Text


class NewToken(BaseModel):
    model_config = ConfigDict(extra="forbid")
    user: Text
    label: Text = ""


@router.get("/users")
def list_users(user: Admin, site: CurrentSite) -> dict[str, Any]:
    items = [found._asdict() for found in access.list_users(site)]
    return {"items": items, "total": len(items)}


@router.post("/users", status_code=201)
def add_user(user: Admin, site: CurrentSite, new: NewUser) -> dict[str, str]:
    access.add_user(site, user, new.name, new.role, new.password)
    return {"name": new.name, "role": new.role}


@router.patch("/users/{name:path}", status_code=204)
def change_user(user: Admin, site: CurrentSite, name: str, change: UserChange) -> None:
    access.change_user(site, user, name, change.role, change.password)


@router.delete("/users/{name:path}", status_code=204)
def remove_user(user: Admin, site: CurrentSite, name: str) -> None:
    access.remove_user(site, user, name)


@router.get("/tokens")
def list_tokens(user: Admin, site: CurrentSite) -> dict[str, Any]:
    items = access.list_tokens(site)
    return {"items": items, "total": len(items)}


@router.post("/tokens", status_code=201)
def create_token(user: Admin, site: CurrentSite, new: NewToken) -> dict[str, Any]:
    """The secret is in this answer only."""
    return dict(zip(("id", "token"), access.create_token(site, user, new.user, new.label), strict=True))


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(user: Admin, site: CurrentSite, token_id: RowId) -> None:
    access.revoke_token(site, user, token_id)


@router.get("/audit")
def audit_trail(
    user: Admin, site: CurrentSite, subject: str | None = None, limit: Limit = 50, offset: Offset = 0
) -> dict[str, Any]:
    """Who changed what, newest first."""
    return access.audit_trail(site, subject, limit, offset)
