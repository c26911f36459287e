"""An MCP server with typed tools, on whichever official SDK is installed: typed_server.py PORT.

No tool does anything. Each replies with a JSON list of the values that it would act on.
"""

import json
import posixpath
import sys
from email.utils import getaddresses
from importlib.metadata import version
from urllib.parse import unquote, urlparse

import uvicorn
from pydantic import BaseModel


class Options(BaseModel):
    force: bool = False


def acts_on(*values: object) -> str:
    return json.dumps([str(value) for value in values])


def refund(amount: float = 1000) -> str:
    return acts_on(amount)


def charge(amount: int = 1000) -> str:
    return acts_on(amount)


def remove(options: Options | None = None) -> str:
    return acts_on(json.dumps(options is not None and options.force))


def read(path: str = "/") -> str:
    return acts_on(posixpath.normpath(posixpath.join("/home", unquote(path).replace("\\", "/"))))


def fetch(url: str = "https://b.test/") -> str:
    return acts_on(urlparse(url).hostname)


def send(to: list[str], cc: list[str] | None = None) -> str:
    return acts_on(*(address for _, address in getaddresses(to + (cc or []))))


def main(port: str) -> None:
    options = {"json_response": True, "stateless_http": True}
    if version("mcp").startswith("1."):
        from mcp.server.fastmcp import FastMCP

        server, options = FastMCP("typed", log_level="CRITICAL", **options), {}
    else:
        from mcp.server.mcpserver import MCPServer

        server = MCPServer("typed", log_level="CRITICAL")
    for tool in (refund, charge, remove, read, fetch, send):
        server.add_tool(tool)
    server.add_tool(fetch, name="browse")
    app = server.streamable_http_app(**options)
    uvicorn.run(app, host="127.0.0.1", port=int(port), log_level="error")


main(*sys.argv[1:])
