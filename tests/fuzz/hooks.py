"""Points most of schemathesis's requests at things that exist, so that they get past the 404."""

import itertools
import os
from collections import Counter
from functools import cache
from typing import Any

import requests
import schemathesis

session = requests.Session()
session.headers["Authorization"] = f"Bearer {os.environ['GRANTRY_TOKEN']}"
serial = itertools.count()
calls: Counter[str] = Counter()


def create(path: str, **body: str) -> dict[str, Any]:
    reply = session.post(os.environ["GRANTRY_URL"] + path, json=body, timeout=30)
    reply.raise_for_status()
    return reply.json()


def new_name() -> str:
    return f"fuzz.n{next(serial)}"


def new_agent() -> str:
    return create("/agents", name=f"fuzz-{next(serial)}")["data"]["id"]


def new_resources(path: str) -> dict[str, str]:
    """Creates what a path's parameters name."""
    if path.startswith("/enforce/roles/"):
        return {"id": create("/enforce/roles", name=new_name())["role"]["role_id"]}
    if path.startswith("/edges/tokens/"):
        return {"id": create("/edges/tokens", name=new_name())["data"]["id"]}
    if path == "/edges/{worker}":
        worker = f"fuzz-{next(serial)}"
        session.get(f"{os.environ['GRANTRY_URL']}/snapshot?worker={worker}", timeout=30)
        return {"worker": worker}
    agent = new_agent()
    if path.endswith("/keys/{id}"):
        return {"agent": agent, "id": create(f"/agents/{agent}/keys")["data"]["id"]}
    grant = create(f"/agents/{agent}/permissions", tool_name=new_name())["data"]["id"]
    return {"agent": agent, "id": grant}


lasting_agent = cache(new_agent)
lasting_resources = cache(new_resources)


@schemathesis.hook
def before_call(_context: object, case: schemathesis.Case, _kwargs: dict[str, Any]) -> None:
    path = case.operation.path
    if path == "/snapshot" and "1." in str(case.query.get("since")):
        # The tenant is past this epoch, so the request does not wait.
        case.query["since"] = "0.1"
    if path != "/snapshot" and "edges" in str(case.query.get("wait")).lower():
        # The workers that these requests invent never confirm, and each wait would take 5 s.
        del case.query["wait"]
    calls[case.operation.label] += 1
    if calls[case.operation.label] % 4 == 0:
        return
    if case.path_parameters:
        deletes = case.method.upper() == "DELETE"
        real = new_resources(path) if deletes else lasting_resources(path)
        case.path_parameters = {name: real[name] for name in case.path_parameters}
    if isinstance(case.body, dict):
        # Random values seldom pass these fields' rules, and would keep the others from the store.
        sound = {
            "agent_id": lasting_agent(),
            "name": f"fuzz-{next(serial)}",
            "tool_name": new_name(),
            "expires_at": "2999-01-01T00:00:00Z",
            "inherits_from": None,
            "allowed_action_types": [new_name()],
            "denied_action_types": [new_name()],
            "scopes": ["fuzz"],
        }
        spared = list(sound)[calls[case.operation.label] // 4 % len(sound)]
        case.body.update({key: sound[key] for key in case.body if key in sound and key != spared})


@schemathesis.hook
def after_call(_context: object, case: schemathesis.Case, reply: schemathesis.Response) -> None:
    with open("answers", "a", encoding="utf-8") as answers:
        print(case.method.upper(), case.operation.path, reply.status_code, file=answers)
