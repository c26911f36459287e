import { Client, ProtocolError, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";

/** The JSON-RPC error codes of an edge's denials: by a rule, and by a rate limit. */
const DENIED = [403, 429];

export type Outcome =
  { allowed: true; text: string } | { allowed: false; reason: string; message: string };

/** The official MCP client, unchanged but for one header. */
export async function connect(url: string, agentKey: string): Promise<Client> {
  const client = new Client({ name: "grantry-demo", version: "1.0.0" });
  const requestInit = { headers: { "X-Agent-Key": agentKey } };
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit }));
  return client;
}

export async function call(
  client: Client,
  name: string,
  args: Record<string, unknown> = {},
): Promise<Outcome> {
  try {
    const { content } = await client.callTool({ name, arguments: args });
    const text = content.map((part) => (part.type === "text" ? part.text : "")).join("");
    return { allowed: true, text };
  } catch (error) {
    if (!(error instanceof ProtocolError) || !DENIED.includes(error.code)) throw error;
    const { reason } = error.data as { reason: string };
    return { allowed: false, reason, message: error.message };
  }
}
