// An MCP server on the official SDK, which keeps a running total of the refunds that reach it.
import { createServer } from "node:http";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { z } from "zod";

let total = 0;

const reply = (text: string) => ({ content: [{ type: "text" as const, text }] });

function payments(): McpServer {
  const server = new McpServer({ name: "payments", version: "1.0.0" });
  server.registerTool("refund", { inputSchema: z.object({ amount: z.number() }) }, ({ amount }) => {
    total += amount;
    return reply(`Refunded ${amount}.`);
  });
  server.registerTool("total", {}, () => reply(`${total} refunded so far.`));
  return server;
}

const handler = toNodeHandler(createMcpHandler(payments));
createServer(handler).listen(Number(process.env.PORT), "127.0.0.1");
