"""Every route, pages included, for each role and for nobody."""

import re

import pytest
from fastapi.testclient import TestClient

from fieldrel.service.admin import access
from fieldrel.web.app import create_app
from tests.web.routes import routes

pytestmark = pytest.mark.slow

PUBLIC = re.compile(r"/healthz|/readyz|/sign-in|/static/.*")
FOR_ADMINS = re.compile(
    r"(/api/v1/(users|tokens|audit|alerts/test|plant-versions)|/admin|(/api/v1)?/periods/reopen)(/.*)?"
)
RANK = {None: 0, "viewer": 1, "maintainer": 2, "admin": 3}


def least_role(method, path):
    """The policy of docs/access.md, stated apart from the routes' own declarations."""
    if PUBLIC.fullmatch(path):
        return None
    if FOR_ADMINS.fullmatch(path):
        return "admin"
    if path == "/orders/new":  # a form and nothing else
        return "maintainer"
    return "viewer" if method == "GET" or path == "/sign-out" else "maintainer"


def test_every_route_admits_exactly_the_roles_that_it_should(make_site):
    site = make_site("")
    app = create_app(site, sign_in=True)
    client = TestClient(app, base_url="http://plant.example", follow_redirects=False)
    headers = {None: {}}
    for role in access.ROLES:
        access.add_user(site, "test", role, role, "a long password")
        headers[role] = {"authorization": f"Bearer {access.create_token(site, 'test', role, '')[1]}"}

    everything, wrong = [*routes(app), ("GET", "/api/v1/openapi.json")], []
    for method, path in everything:
        for role in RANK:
            status = client.request(method, re.sub(r"\{.*?\}", "999", path), headers=headers[role]).status_code
            refused = None if RANK[role] >= RANK[least_role(method, path)] else 403 if role else 401
            if (method, path) == ("POST", "/sign-in"):
                refused = 401  # it is open to all, and this sends no password
            if (status != refused) if refused else (status in (401, 403) or status >= 500):
                wrong.append((method, path, role, status))
    assert wrong == []
    assert len(everything) > 60
