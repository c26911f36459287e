"""Stands in for the LiteLLM proxy's key routes, with LiteLLM's own request and reply models.

Each first segment of a path is a separate proxy, so one process serves every test. Under it,
POST /switches sets how it fails, and GET /keys shows what it holds. It prints its URL, and ends
when its standard input closes.
"""

import json
import re
import secrets
import sys
import threading
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec, module_from_spec
from typing import Any

# Their own __init__ files load every provider, which is slow, and the models need none of that.
for package in ("litellm", "litellm.caching"):
    sys.modules[package] = module_from_spec(find_spec(package))
warnings.filterwarnings("ignore", module="pydantic")

from litellm.litellm_core_utils.duration_parser import duration_in_seconds
from litellm.proxy._types import (
    CommonProxyErrors,
    GenerateKeyRequest,
    GenerateKeyResponse,
    KeyRequest,
    ProxyException,
)

Json = dict[str, Any]

MASTER_KEY = sys.argv[1]


def refusal(status: int, message: str) -> ProxyException:
    return ProxyException(message=message, type="bad_request_error", param=None, code=status)


@dataclass
class Proxy:
    keys: dict[str, Json] = field(default_factory=dict)
    minted: int = 0
    # If set, every call fails with this status, and with secrets in the error message.
    down: int | None = None
    # How many of the next calls are carried out and left unanswered.
    lose: int = 0
    licensed: bool = True

    def generate(self, body: Json) -> Json:
        request = GenerateKeyRequest.model_validate(body, strict=True, extra="forbid")
        if request.team_id or request.user_id:
            raise refusal(400, "There is no such team or user in the database.")
        if request.tags is not None and not self.licensed:
            raise refusal(403, CommonProxyErrors.not_premium_user.value)
        if not re.fullmatch(r"[a-zA-Z0-9][\w/.@-]{0,253}[a-zA-Z0-9]", request.key_alias, re.ASCII):
            raise refusal(400, "Invalid key_alias format.")
        if request.key_alias in self.keys:
            raise refusal(400, f"Key with alias '{request.key_alias}' already exists.")
        if request.budget_duration:
            duration_in_seconds(request.budget_duration)
        expires = None
        if request.duration:
            expires = datetime.now(UTC) + timedelta(seconds=duration_in_seconds(request.duration))
        key = f"sk-{secrets.token_urlsafe(16)}"
        self.keys[request.key_alias] = body | {"key": key}
        self.minted += 1
        return GenerateKeyResponse(**body, key=key, expires=expires).model_dump(mode="json")

    def delete(self, body: Json) -> Json:
        aliases = KeyRequest.model_validate(body, strict=True, extra="forbid").key_aliases
        if not [self.keys.pop(alias) for alias in aliases if alias in self.keys]:
            raise refusal(404, str({"error": "No keys found"}))
        return {"deleted_keys": aliases}

    def answer(self, route: str, authorization: str | None, body: Json) -> Json:
        if authorization != f"Bearer {MASTER_KEY}":
            raise refusal(401, f"Authentication Error, received {authorization}")
        if self.down:
            raise refusal(self.down, f"Failed with {authorization} and {self.keys}")
        return {"key/generate": self.generate, "key/delete": self.delete}[route](body)


PROXIES: defaultdict[str, Proxy] = defaultdict(Proxy)
LOCK = threading.Lock()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        with LOCK:
            self.reply(200, vars(PROXIES[self.path.split("/")[1]]))

    def do_POST(self) -> None:
        _, name, route = self.path.split("/", 2)
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        with LOCK:
            proxy = PROXIES[name]
            if route == "switches":
                vars(proxy).update(body)
                self.reply(200, {})
                return
            try:
                answer = proxy.answer(route, self.headers["Authorization"], body)
            except ProxyException as error:
                self.reply(int(error.code), {"error": error.to_dict()})
            except ValueError as error:
                print(error, file=sys.stderr)
                self.reply(422, {"detail": str(error)})
            else:
                if proxy.lose:
                    proxy.lose -= 1
                else:
                    self.reply(200, answer)

    def reply(self, status: int, body: Json) -> None:
        content = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        pass


server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(f"http://127.0.0.1:{server.server_port}", flush=True)
sys.stdin.read()
