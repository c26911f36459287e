"""Creates things in the core under test."""

import itertools
import os
from functools import cache
from typing import Any

import requests

Fields = dict[str, Any]

URL = os.environ["GRANTRY_URL"]
PASSWORD = "a password for fuzzing"

session = requests.Session()
session.headers["Authorization"] = f"Bearer {os.environ['GRANTRY_TOKEN']}"
serial = itertools.count()


def post(path: str, **body: object) -> Fields:
    reply = session.post(URL + path, json=body, timeout=30)
    reply.raise_for_status()
    return reply.json()


def create(path: str, **body: object) -> str:
    return post(path, **body)["data"]["id"]


def new_name() -> str:
    return f"fuzz-{next(serial)}"


def new_email() -> str:
    return f"{new_name()}@example.org"


def new_named(path: str) -> str:
    return create(path, name=new_name())


def new_user() -> str:
    return create("/users", email=new_email())


def new_asset() -> str:
    return create("/assets", type="prompt", name=new_name())


def new_login() -> Fields:
    login = {"email": new_email(), "password": PASSWORD}
    create("/users", **login)
    return login


def new_access_token() -> str:
    return post("/auth/login", **new_login())["data"]["access_token"]


def request_for(agent: str) -> Fields:
    return {"asset_type": "agent", "asset_id": agent, "changes": {"trust_level": 60}}


def approve(request: Fields) -> None:
    post(f"/rbac/approvals/{create('/rbac/approvals', **request)}/approve")


@cache
def edge_token() -> str:
    return post("/edges/tokens", name=new_name())["data"]["token"]


shared = cache(new_named)
shared_user = cache(new_user)
