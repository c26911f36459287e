"""Points most of schemathesis's requests at things that exist, so that they get past the 404."""

from collections import Counter
from collections.abc import Callable
from functools import cache

import requests
import schemathesis
from families import family_of, valid_fields
from resources import Fields, edge_token, new_access_token

# These routes need a user's token, and revoke it.
NEED_A_LOGIN = ("/auth/logout", "/auth/password")

calls: Counter[str] = Counter()


@cache
def shared_parameters(path: str) -> Fields:
    return family_of(path).parameters(path)


def bearer(token: str) -> Callable[[requests.PreparedRequest], requests.PreparedRequest]:
    def sign(request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {token}"
        return request

    return sign


def point_at(case: schemathesis.Case, real: Fields) -> None:
    case.path_parameters = {name: real[name] for name in case.path_parameters}


def make_valid(case: schemathesis.Case, kwargs: Fields) -> None:
    """Replaces the request with one that succeeds."""
    path = case.operation.path
    family = family_of(path)
    if case.path_parameters:
        point_at(case, family.parameters(path))
    case.query = family.query(path)
    if case.operation.body and (body := family.body(path)) is not None:
        case.body, case.media_type = dict(body), "application/json"
    if path in NEED_A_LOGIN:
        kwargs["auth"] = bearer(new_access_token())


def repair(case: schemathesis.Case, turn: int) -> None:
    """Makes the path and the fields valid, except for one field that rotates with `turn`."""
    path = case.operation.path
    family = family_of(path)
    if case.path_parameters:
        deletes = case.method.upper() == "DELETE"
        point_at(case, family.parameters(path) if deletes else shared_parameters(path))
    if isinstance(case.body, dict):
        valid = valid_fields() | (family.body(path) or {})
        unrepaired = list(valid)[turn % len(valid)]
        case.body.update(
            {key: valid[key] for key in case.body if key in valid and key != unrepaired}
        )


def keep_the_run_going(case: schemathesis.Case) -> None:
    path = case.operation.path
    if path == "/snapshot" and "1." in str(case.query.get("since")):
        # The tenant is past this epoch, so the request does not wait.
        case.query["since"] = "0.1"
    if path != "/snapshot" and "edges" in str(case.query.get("wait")).lower():
        # The workers that these requests invent never confirm, and each wait would take 5 s.
        del case.query["wait"]
    # No invented ETag matches, so the request would get no further than the comparison.
    case.headers.pop("If-Match", None)
    if path == "/apply" and "true" in str(case.query.get("prune")).lower():
        # Pruning would delete what the other requests point at.
        case.query["dry_run"] = "true"
    if isinstance(case.body, dict) and case.body.get("require_approval_for_admins") is True:
        # One admin could not turn it off again.
        case.body["require_approval_for_admins"] = False
    if isinstance(case.body, dict) and case.body.get("wait_ms") in range(2, 20_001):
        # Nobody decides the calls that these requests hold.
        case.body["wait_ms"] = 1


@schemathesis.hook
def before_call(_context: object, case: schemathesis.Case, kwargs: Fields) -> None:
    keep_the_run_going(case)
    if case.method.upper() != case.operation.method.upper():
        return
    if case.operation.label == "POST /held-calls":
        kwargs["auth"] = bearer(edge_token())
    calls[case.operation.label] += 1
    count = calls[case.operation.label]
    if count % 16 == 1:
        make_valid(case, kwargs)
    elif count % 4:
        repair(case, count // 4)


@schemathesis.hook
def after_call(_context: object, case: schemathesis.Case, reply: schemathesis.Response) -> None:
    with open("answers", "a", encoding="utf-8") as answers:
        print(case.method.upper(), case.operation.path, reply.status_code, file=answers)
