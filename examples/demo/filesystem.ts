// Serves the `server-filesystem` MCP server, which speaks only stdio, over HTTP on loopback.
// Its arguments are the directories that the server may read.
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, Server } from "@modelcontextprotocol/server";

const entry = import.meta.resolve("@modelcontextprotocol/server-filesystem/dist/index.js");
const args = [fileURLToPath(entry), ...process.argv.slice(2)];
const info = { name: "filesystem-bridge", version: "1.0.0" };
const files = new Client(info);
await files.connect(new StdioClientTransport({ command: process.execPath, args }));

function bridge(): Server {
  const server = new Server(info, { capabilities: { tools: {} } });
  server.setRequestHandler("tools/list", () => files.listTools());
  server.setRequestHandler("tools/call", ({ params }) =>
    files.callTool({ name: params.name, arguments: params.arguments }),
  );
  return server;
}

process.once("SIGTERM", () => files.close().then(() => process.exit()));
createServer(toNodeHandler(createMcpHandler(bridge))).listen(Number(process.env.PORT), "127.0.0.1");
