"""What both Python clients do. It only records what happened: tests/suite/clients.rs asserts."""

import asyncio
import json
from typing import Any, Protocol

from mcp import types

# Shorter than the harness's timeout, so that a hang fails with a traceback.
TIMEOUT = 40


class Session(Protocol):
    async def list_tools(self) -> types.ListToolsResult: ...

    async def call_tool(
        self, name: str, arguments: dict[str, Any], **options: object
    ) -> types.CallToolResult: ...


async def sample(_context: object, _params: object) -> types.CreateMessageResult:
    content = types.TextContent(type="text", text="yes")
    return types.CreateMessageResult(role="assistant", model="none", content=content)


async def elicit(_context: object, _params: object) -> types.ElicitResult:
    return types.ElicitResult(action="accept", content={"name": "Ada"})


notifications: asyncio.Queue[str] = asyncio.Queue()


async def on_message(message: object) -> None:
    # Version 1 wraps each message in a root model.
    notification = getattr(message, "root", message)
    if isinstance(notification, types.ToolListChangedNotification):
        notifications.put_nowait(notification.method)


CALLBACKS = {
    "sampling_callback": sample,
    "elicitation_callback": elicit,
    "message_handler": on_message,
}


async def run_scenario(session: Session, version: str, rpc_error: type[Exception]) -> None:
    """`rpc_error` is the class that the SDK raises for a JSON-RPC error."""

    async def call(name: str, text: str = "", **options: object) -> str:
        result = await asyncio.wait_for(session.call_tool(name, {"text": text}, **options), TIMEOUT)
        return "".join(part.text for part in result.content)

    record: dict[str, object] = {"version": version}
    record["notified"] = await asyncio.wait_for(notifications.get(), TIMEOUT)
    record["tools"] = [tool.name for tool in (await session.list_tools()).tools]
    record["echo"] = await call("echo", "héllo")
    try:
        record["secret"] = await call("secret")
    except rpc_error as raised:
        record["secret"] = {"code": raised.error.code, "data": raised.error.data}
    record["echo_again"] = await call("echo", "still here")

    # The callback runs in the loop that reads replies, so it cannot make a call itself.
    progress: asyncio.Queue[str] = asyncio.Queue()

    async def on_progress(_done: float, _total: float | None, message: str | None) -> None:
        progress.put_nowait(message or "")

    async def release() -> str:
        return await call("release", await progress.get())

    record["wait"], record["release"] = await asyncio.gather(
        call("wait", progress_callback=on_progress), release()
    )
    record["sample"] = await call("sample")
    record["elicit"] = await call("elicit")
    print(json.dumps(record))
