// An MCP server on the official SDK, for both session-based and stateless clients. It prints its
// URL, then a line for each call.

import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { toNodeHandler } from "@modelcontextprotocol/node";
import {
  acceptedContent,
  type CallToolResult,
  createMcpHandler,
  type InputRequiredResult,
  inputRequired,
  inputResponse,
  isLegacyRequest,
  McpServer,
  type ServerContext,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { z } from "zod";

type Answer = string | InputRequiredResult;
type Tool = (context: ServerContext, text?: string) => Answer | Promise<Answer>;

let waiting: ((text: string) => void) | undefined;

/** Ends only when `release` is called, so it hangs if an edge buffers its progress event. */
const wait: Tool = async ({ mcpReq }) => {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) throw new Error("the client did not ask for progress");
  const released = new Promise<string>((resolve) => {
    waiting = resolve;
  });
  const params = { progressToken, progress: 1, message: "halfway" };
  await mcpReq.notify({ method: "notifications/progress", params });
  return `released after ${await released}`;
};

const release: Tool = (_, text = "") => {
  if (!waiting) throw new Error("no call is waiting");
  waiting(text);
  waiting = undefined;
  return "released";
};

// With sessions, the SDK turns these two results into requests from the server to the client.
const sample: Tool = ({ mcpReq }) => {
  const reply = inputResponse(mcpReq.inputResponses, "model");
  if (reply.kind === "sampling") {
    const { content } = reply.result;
    return `the model said ${"text" in content ? content.text : "no text"}`;
  }
  const model = inputRequired.createMessage({
    messages: [{ role: "user", content: { type: "text", text: "Say yes." } }],
    maxTokens: 8,
  });
  return inputRequired({ inputRequests: { model } });
};

const elicit: Tool = ({ mcpReq }) => {
  const requestedSchema = z.object({ name: z.string() });
  const reply = acceptedContent(mcpReq.inputResponses, "user", requestedSchema);
  if (reply) return `the user is ${reply.name}`;
  const user = inputRequired.elicit({ message: "Who are you?", requestedSchema });
  return inputRequired({ inputRequests: { user } });
};

const TOOLS: Record<string, Tool> = {
  echo: (_, text = "") => text,
  secret: () => "the secret",
  wait,
  release,
  sample,
  elicit,
};

function mcpServer(): McpServer {
  const server = new McpServer({ name: "grantry-test", version: "1.0.0" });
  const inputSchema = z.object({ text: z.string().optional() });
  for (const [name, tool] of Object.entries(TOOLS)) {
    server.registerTool(name, { inputSchema }, async ({ text }, context) => {
      console.log(name, context.http?.req?.headers.get("mcp-protocol-version"));
      const answer = await tool(context, text);
      if (typeof answer !== "string") return answer;
      return { content: [{ type: "text", text: answer }] } satisfies CallToolResult;
    });
  }
  return server;
}

const sessions = new Map<string, WebStandardStreamableHTTPServerTransport>();

async function openSession(): Promise<WebStandardStreamableHTTPServerTransport> {
  const transport = new WebStandardStreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => void sessions.set(id, transport),
    onsessionclosed: (id) => {
      sessions.delete(id);
      console.log("session ended");
    },
  });
  await mcpServer().connect(transport);
  return transport;
}

/** The SDK's own fallback keeps no sessions, and without one a server cannot ask its client. */
async function serveSession(request: Request): Promise<Response> {
  const id = request.headers.get("mcp-session-id");
  const transport = id ? sessions.get(id) : await openSession();
  if (!transport) return new Response(null, { status: 404 });
  const response = await transport.handleRequest(request);
  if (request.method === "GET") {
    await transport.send({ jsonrpc: "2.0", method: "notifications/tools/list_changed" });
  }
  return response;
}

const stateless = createMcpHandler(mcpServer, { legacy: "reject" });

async function serveStateless(request: Request): Promise<Response> {
  const response = await stateless.fetch(request);
  if (request.headers.get("mcp-method") === "subscriptions/listen") stateless.notify.toolsChanged();
  return response;
}

// In either protocol version, a client that opens the notification stream gets one notification,
// and the stream stays open.
const handler = toNodeHandler({
  fetch: async (request) =>
    (await isLegacyRequest(request)) ? serveSession(request) : serveStateless(request),
});
const listener = createServer(handler).listen(0, "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${(listener.address() as AddressInfo).port}`);
});
