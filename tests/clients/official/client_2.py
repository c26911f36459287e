"""The scenario, with mcp 2.x."""

import asyncio
import sys

from mcp import Client, MCPError
from mcp.client.oauth import BearerAuth
from scenario import CALLBACKS, run_scenario


async def main(url: str, key: str) -> None:
    async with (
        Client(url, auth=BearerAuth(key), **CALLBACKS) as client,
        client.listen(tools_list_changed=True),
    ):
        await run_scenario(client, client.protocol_version, MCPError)


asyncio.run(main(*sys.argv[1:]))
