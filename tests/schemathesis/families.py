"""For each family of routes, path parameters that exist and a request that succeeds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from resources import (
    PASSWORD,
    URL,
    Fields,
    approve,
    create,
    edge_token,
    new_asset,
    new_email,
    new_login,
    new_name,
    new_named,
    new_user,
    post,
    request_for,
    session,
    shared,
    shared_user,
)


@dataclass(frozen=True)
class Family:
    """Each function takes the route's path, as the OpenAPI document spells it."""

    parameters: Callable[[str], Fields] = lambda _: {}
    # None leaves the body to schemathesis.
    body: Callable[[str], Fields | None] = lambda _: None
    query: Callable[[str], Fields] = lambda _: {}


def agent_parameters(path: str) -> Fields:
    agent = new_named("/agents")
    if path.endswith("/deploy"):
        approve(request_for(agent))
        return {"agent": agent}
    if path.endswith("/keys/{id}"):
        return {"agent": agent, "id": create(f"/agents/{agent}/keys")}
    grant = create(f"/agents/{agent}/permissions", tool_name=new_name())
    return {"agent": agent, "id": grant, "rule": grant}


def agent_body(path: str) -> Fields:
    return {
        "/agents": {"name": new_name()},
        "/agents/{agent}": {"description": new_name()},
        "/agents/{agent}/permissions": {"tool_name": new_name()},
        "/agents/{agent}/permissions/{id}": {"action": "DENY"},
        "/agents/{agent}/rules": {"tool_name": new_name()},
    }.get(path, {})


def role_parameters(_path: str) -> Fields:
    role = post("/enforce/roles", name=new_name())["role"]["role_id"]
    return {"id": role, "rule": create(f"/enforce/roles/{role}/rules", tool_name=new_name())}


def role_body(path: str) -> Fields:
    if "/rules" in path:
        return {} if "{rule}" in path else {"tool_name": new_name()}
    return {"agent_id": shared("/agents")} if path.endswith("assign") else named(path)


def worker_parameters(_path: str) -> Fields:
    worker = new_name()
    session.get(f"{URL}/snapshot?worker={worker}", timeout=30)
    return {"worker": worker}


@cache
def auth_body(path: str) -> Fields:
    # An account for each route, so that failures at one do not lock the other out.
    if path in ("/auth/login", "/auth/token"):
        return new_login()
    return {
        "/auth/tokens": {"scope": "agents-read"},
        "/auth/password": {"current_password": PASSWORD, "new_password": PASSWORD + "!"},
    }.get(path, {})


def team_parameters(path: str) -> Fields:
    team = new_named("/teams")
    if "{user_id}" in path:
        post(f"/teams/{team}/members", user_id=shared_user())
    return {"id": team, "user_id": shared_user()}


def team_body(path: str) -> Fields:
    if path.endswith("/members"):
        return {"user_id": shared_user()}
    return {"role": "contributor"} if "{user_id}" in path else named(path)


def group_parameters(path: str) -> Fields:
    members = [shared_user()] if "{member_id}" in path else []
    group = create("/rbac/groups", name=new_name(), member_ids=members)
    return {"id": group, "member_id": shared_user()}


def group_body(path: str) -> Fields:
    return {"member_id": shared_user()} if path.endswith("/members") else named(path)


def asset_parameters(path: str) -> Fields:
    asset = new_asset()
    if path.endswith("/deploy"):
        approve({"asset_type": "prompt", "asset_id": asset})
    return {"id": asset}


def asset_body(path: str) -> Fields:
    return {
        "/assets": {"type": "prompt", "name": new_name()},
        "/assets/{id}": {"config": {"text": new_name()}},
    }.get(path, {})


def resource() -> Fields:
    return {"resource_type": "agent", "resource_id": shared("/agents")}


def share() -> Fields:
    return {"principal_type": "user", "principal_id": shared_user(), "actions": ["use"]}


def approval_parameters(_path: str) -> Fields:
    return {"id": create("/rbac/approvals", **request_for(new_named("/agents")))}


def approval_body(path: str) -> Fields:
    return request_for(new_named("/agents")) if path == "/rbac/approvals" else {}


def call_to_hold() -> Fields:
    agent = new_named("/agents")
    return {
        "agent_id": agent,
        "tool": "echo",
        "arguments": "{}",
        "rule_id": agent,
        "nonce": "0" * 32,
    }


def held_call_parameters(_path: str) -> Fields:
    edge = {"Authorization": f"Bearer {edge_token()}"}
    reply = session.post(f"{URL}/held-calls", json=call_to_hold(), headers=edge, timeout=30)
    return {"id": reply.json()["data"]["id"]}


def held_call_body(path: str) -> Fields:
    return call_to_hold() if path == "/held-calls" else {}


def named(_path: str) -> Fields:
    return {"name": new_name()}


def remote(collection: str, **fields: str) -> Family:
    """Servers or federations. No route that is fuzzed fetches the URL."""

    def new() -> Fields:
        return {"name": new_name(), "url": URL, **fields}

    return Family(
        lambda _: {"id": create(collection, **new())},
        lambda path: new() if path == collection else {},
    )


FAMILIES = {
    "/agents": Family(agent_parameters, agent_body),
    "/agents/{agent}/access": Family(agent_parameters, query=lambda _: {"tools": "a,b"}),
    "/apply": Family(body=lambda _: {"agents": [{"name": new_name(), "grants": ["echo"]}]}),
    "/assets": Family(asset_parameters, asset_body),
    "/auth": Family(body=auth_body),
    "/edges": Family(worker_parameters),
    "/edges/stop": Family(body=lambda _: {"worker": new_name()}),
    "/edges/tokens": Family(lambda _: {"id": new_named("/edges/tokens")}, named),
    "/enforce/roles": Family(role_parameters, role_body),
    "/federations": remote("/federations", kind="grantry"),
    "/held-calls": Family(held_call_parameters, held_call_body),
    "/permissions": Family(
        lambda _: {"type": "agent", "id": new_named("/agents")},
        lambda _: {"updated": [share()], "removed": []},
    ),
    "/permissions/search-principals": Family(query=lambda _: {"q": "fuzz"}),
    "/rbac/approvals": Family(approval_parameters, approval_body),
    "/rbac/groups": Family(group_parameters, group_body),
    "/rbac/permissions": Family(
        lambda _: {"id": create("/rbac/permissions", **resource(), **share())},
        lambda _: resource() | share(),
    ),
    "/rbac/permissions/check": Family(query=lambda _: resource() | {"action": "read"}),
    "/rbac/service-principals": Family(
        lambda _: {"id": new_named("/rbac/service-principals")},
        lambda path: {} if path.endswith("/rotate-key") else named(path),
    ),
    "/servers": remote("/servers"),
    "/registry/callers": Family(query=lambda _: {"tool": "echo"}),
    "/teams": Family(team_parameters, team_body),
    "/users": Family(lambda _: {"id": new_user()}, lambda _: {"email": new_email()}),
}


def family_of(path: str) -> Family:
    """The family with the longest prefix of the path."""
    prefixes = [prefix for prefix in FAMILIES if f"{path}/".startswith(f"{prefix}/")]
    return FAMILIES[max(prefixes, key=len)] if prefixes else Family()


def valid_fields() -> Fields:
    """Values for fields whose rules random values seldom pass, on whichever route."""
    return {
        "agent_id": shared("/agents"),
        "team_id": shared("/teams"),
        "member_ids": [shared_user()],
        "name": new_name(),
        "role": "viewer",
        "url": URL,
        "tool_name": new_name(),
        "expires_at": "2999-01-01T00:00:00Z",
        "inherits_from": None,
        "allowed_action_types": [new_name()],
        "denied_action_types": [new_name()],
        "allowed_assets": ["agents/*"],
        "scopes": ["fuzz"],
        "when": "args.amount > 500",
        "rate": None,
    }
