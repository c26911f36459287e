"""The scenario, with mcp 1.x."""

import asyncio
import sys

import httpx
from mcp import ClientSession, McpError
from mcp.client.streamable_http import streamable_http_client
from scenario import CALLBACKS, TIMEOUT, run_scenario


async def main(url: str, key: str) -> None:
    async with (
        httpx.AsyncClient(headers={"Authorization": f"Bearer {key}"}, timeout=TIMEOUT) as http,
        streamable_http_client(url, http_client=http) as (read, write, _),
        ClientSession(read, write, **CALLBACKS) as session,
    ):
        agreed = await session.initialize()
        await run_scenario(session, agreed.protocolVersion, McpError)


asyncio.run(main(*sys.argv[1:]))
