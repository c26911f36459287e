// The least of an MCP server, whose tools a test can change.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";

export interface ToolServer {
  url: string;
  /** Descriptions by name. */
  tools: Record<string, string>;
  lastAuthorization?: string;
}

export async function serveTools(tools: Record<string, string>): Promise<ToolServer> {
  const state: ToolServer = { url: "", tools };
  const server = createServer(async (request, response) => {
    state.lastAuthorization = request.headers.authorization;
    const { id, method } = JSON.parse((await text(request)) || "{}");
    if (id === undefined) return response.writeHead(202, { connection: "close" }).end();
    const results: Record<string, object> = {
      initialize: { protocolVersion: "2025-11-25", capabilities: { tools: {} } },
      "tools/list": {
        tools: Object.entries(state.tools).map(([name, description]) => ({ name, description })),
      },
    };
    const result = results[method];
    const answer = result ? { result } : { error: { code: -32601, message: "No such method" } };
    return response
      .writeHead(200, { "content-type": "application/json", connection: "close" })
      .end(JSON.stringify({ jsonrpc: "2.0", id, ...answer }));
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  state.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp`;
  return state;
}
