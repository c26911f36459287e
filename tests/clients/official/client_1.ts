// The scenario, with @modelcontextprotocol/sdk 1.x.

import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
  McpError,
  type Notification,
  ToolListChangedNotificationSchema,
} from "@modelcontextprotocol/sdk/types.js";
import { capabilities, ELICITED, endpoint, INFO, runScenario, SAMPLED } from "./scenario.ts";

const client = new Client(INFO, { capabilities });
client.setRequestHandler(CreateMessageRequestSchema, () => SAMPLED);
client.setRequestHandler(ElicitRequestSchema, () => ELICITED);
const notified = new Promise<Notification>((resolve) =>
  client.setNotificationHandler(ToolListChangedNotificationSchema, resolve),
);
const transport = new StreamableHTTPClientTransport(...endpoint());
await client.connect(transport);
await runScenario({
  version: transport.protocolVersion,
  notified,
  listTools: () => client.listTools(),
  callTool: (params, options) => client.callTool(params, undefined, options),
  Error: McpError,
});
await transport.terminateSession();
await client.close();
