// An MCP server with typed tools, on the official SDK. Its argument is the port.
// No tool does anything. Each replies with a JSON list of the values that it would act on.

import { createServer } from "node:http";
import { posix } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { toNodeHandler } from "@modelcontextprotocol/node";
import {
  type CallToolResult,
  McpServer,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { z } from "zod";

const payment = z.object({ amount: z.coerce.number().default(1000) });
const removal = z.object({ options: z.object({ force: z.coerce.boolean() }).partial().nullish() });
const file = z.object({ path: z.string().default("/") });
const page = z.object({ url: z.string().default("https://b.test/") });
const mail = z.object({ to: z.array(z.string()), cc: z.array(z.string()).default([]) });

function actsOn(...values: unknown[]): CallToolResult {
  return { content: [{ type: "text", text: JSON.stringify(values.map(String)) }] };
}

function mcpServer(): McpServer {
  const server = new McpServer({ name: "typed", version: "1.0.0" });
  for (const name of ["refund", "charge"]) {
    server.registerTool(name, { inputSchema: payment }, ({ amount }) => actsOn(amount));
  }
  server.registerTool("remove", { inputSchema: removal }, ({ options }) =>
    actsOn(options?.force ?? false),
  );
  server.registerTool("read", { inputSchema: file }, ({ path }) =>
    actsOn(posix.resolve("/home", percentDecode(path).replaceAll("\\", "/"))),
  );
  for (const name of ["fetch", "browse"]) {
    server.registerTool(name, { inputSchema: page }, ({ url }) => actsOn(new URL(url).hostname));
  }
  server.registerTool("send", { inputSchema: mail }, ({ to, cc }) =>
    actsOn(...[...to, ...cc].flatMap((list) => list.split(/[,;\n]/))),
  );
  return server;
}

async function serve(request: Request): Promise<Response> {
  const options = { sessionIdGenerator: undefined, enableJsonResponse: true };
  const transport = new WebStandardStreamableHTTPServerTransport(options);
  await mcpServer().connect(transport);
  return transport.handleRequest(request);
}

createServer(toNodeHandler({ fetch: serve })).listen(Number(process.argv[2]), "127.0.0.1");
