"""An MCP server on whichever official SDK is installed: mcp_server.py PORT json|sse."""

import sys
from importlib.metadata import version

import uvicorn


def add(a: int, b: int) -> int:
    """Adds two numbers."""
    return a + b


def shout(text: str) -> str:
    """Repeats text in capitals."""
    return text.upper()


def main(port: str, framing: str) -> None:
    as_json = framing == "json"
    if version("mcp").startswith("1."):
        from mcp.server.fastmcp import FastMCP

        server, options = FastMCP("sums", json_response=as_json), {}
    else:
        from mcp.server.mcpserver import MCPServer

        server, options = MCPServer("sums"), {"json_response": as_json}
    server.add_tool(add)
    server.add_tool(shout)
    uvicorn.run(server.streamable_http_app(**options), host="127.0.0.1", port=int(port))


main(*sys.argv[1:])
