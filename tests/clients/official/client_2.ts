// The scenario, with @modelcontextprotocol/client 2.x.

import {
  Client,
  type Notification,
  ProtocolError,
  StreamableHTTPClientTransport,
} from "@modelcontextprotocol/client";
import { capabilities, ELICITED, endpoint, INFO, runScenario, SAMPLED } from "./scenario.ts";

// Not pinned to a version: an edge that broke discovery would show as a fallback to `initialize`.
const client = new Client(INFO, { capabilities, versionNegotiation: { mode: "auto" } });
client.setRequestHandler("sampling/createMessage", () => SAMPLED);
client.setRequestHandler("elicitation/create", () => ELICITED);
const notified = new Promise<Notification>((resolve) =>
  client.setNotificationHandler("notifications/tools/list_changed", resolve),
);
await client.connect(new StreamableHTTPClientTransport(...endpoint()));
const subscription = await client.listen({ toolsListChanged: true });
await runScenario({
  version: client.getNegotiatedProtocolVersion(),
  notified,
  listTools: () => client.listTools(),
  callTool: (params, options) => client.callTool(params, options),
  Error: ProtocolError,
});
await subscription.close();
await client.close();
