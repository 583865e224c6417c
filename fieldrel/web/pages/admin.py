"""Users, API tokens and the audit trail."""

from functools import partial

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.present import Cell
from fieldrel.present.admin import AUDIT, TOKENS, USERS
from fieldrel.service.admin import access
from fieldrel.web.dependencies import Admin, RowId
from fieldrel.web.ui.panels import Choice, Listing, Placed, button, panel
from fieldrel.web.ui.view import CurrentView, Fields, View

router = APIRouter()

_TABS = Choice("tab", "", {"users": "Users and tokens", "audit": "Audit trail"})


def _page(view: View, secret: str | None = None) -> Response:
    def remove(user: doc.Account) -> Cell:
        return button("Remove", view.link("/admin/users/remove", name=user["name"]), f"Remove {user['name']}?")

    def revoke(token: doc.Token) -> Cell:
        return button("Revoke", view.link(f"/admin/tokens/{token['id']}/revoke"), "Revoke this token?")

    names = {user["name"]: user["name"] for user in access.list_users(view.site)["items"]}
    panels: list[Placed] = [
        Listing(USERS.adding({"": remove}), partial(access.list_users, view.site), width=6, page_size=10),
        panel("users", "Add or change a user", 6, roles={role: role for role in access.ROLES}, names=names),
        Listing(TOKENS.adding({"": revoke}), partial(access.list_tokens, view.site), width=6, page_size=10),
        panel("token", "Make a token", 6, "It has its user's role", names=names, secret=secret),
    ]
    about = [None if view.request.app.state.sign_in else "Sign-in is off, so anyone on this machine is an admin"]
    return view.page("Admin", panels, about=about, tabs=_TABS, ranged=False, refresh_s=0)


@router.get("/admin")
def admin(user: Admin, view: CurrentView) -> Response:
    if view.chosen(_TABS) == "users":
        return _page(view)
    return view.page(
        "Admin", [Listing(AUDIT, partial(service.audit_trail, view.site))], tabs=_TABS, ranged=False, refresh_s=15
    )


@router.post("/admin/users")
def add_user(user: Admin, view: CurrentView, form: Fields) -> Response:
    access.add_user(view.site, user, form.get("name", ""), form.get("role", ""), form.get("password", ""))
    return view.done(view.link("/admin"), "The user is added.")


@router.post("/admin/users/change")
def change_user(user: Admin, view: CurrentView, form: Fields) -> Response:
    access.change_user(view.site, user, form.get("name", ""), form.get("role") or None, form.get("password") or None)
    return view.done(view.link("/admin"), "The user is changed.")


@router.post("/admin/users/remove")
def remove_user(user: Admin, view: CurrentView) -> Response:
    access.remove_user(view.site, user, view.asked("name"))
    return view.done(view.link("/admin"), "The user is removed, with their sessions and tokens.")


@router.post("/admin/tokens")
def create_token(user: Admin, view: CurrentView, form: Fields) -> Response:
    """Answers with the page itself, so that the secret is in no address or cookie."""
    _, secret = access.create_token(view.site, user, form.get("user", ""), form.get("label", ""))
    view.path = "/admin"
    return _page(view, secret)


@router.post("/admin/tokens/{token_id}/revoke")
def revoke_token(user: Admin, view: CurrentView, token_id: RowId) -> Response:
    access.revoke_token(view.site, user, token_id)
    return view.done(view.link("/admin"), "The token is revoked.")
