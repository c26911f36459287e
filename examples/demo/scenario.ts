import type { Client } from "@modelcontextprotocol/client";
import { call, connect, type Outcome } from "./agent.ts";
import type { Core } from "./core.ts";
import type { Edge } from "./edge.ts";
import { allowed, denied } from "./outcomes.ts";

export const AGENT = "support-bot";
const GRANTS = `/agents/${AGENT}/permissions`;
const HELLO = { message: "hello" };
const REVOKE_TIMEOUT_MS = 5_000;

/** Shows grants and revokes, throws at the first step that differs, and returns the agent's key. */
export async function runScenario(core: Core, edge: Edge): Promise<string> {
  console.log(`\n1. An operator registers ${AGENT}, and grants it echo and get-sum.`);
  await core.send("POST", "/agents", { name: AGENT });
  const { key } = (await core.send<{ key: string }>("POST", `/agents/${AGENT}/keys`, {})).data;
  const echo = await grant(core, "echo");
  const { revision } = await grant(core, "get-sum");
  await edge.reaches(revision, key);
  console.log(`   Envoy holds the signed snapshot of revision ${revision}.`);

  console.log("\n2. The agent calls tools through Envoy, with the official MCP client.");
  const client = await connect(edge.url, key);
  allowed("echo", await call(client, "echo", HELLO), "Echo: hello");
  denied("get-env", await call(client, "get-env"), "no_grant");

  console.log("\n3. The operator revokes echo.");
  const revoked = await core.send("DELETE", `${GRANTS}/${echo.id}`);
  await showRevoke(client);
  await edge.reaches(revoked.meta.revision, key);

  console.log("\n4. The core and its database stop. Envoy goes on deciding by itself.");
  await core.stop();
  if (await core.isUp()) throw new Error("The core still answers after it was stopped.");
  allowed("get-sum", await call(client, "get-sum", { a: 2, b: 3 }), "The sum of 2 and 3 is 5.");
  denied("echo", await call(client, "echo", HELLO), "no_grant");

  console.log("\n5. The core starts again, and the operator gives echo back.");
  await core.start();
  await edge.reaches((await grant(core, "echo")).revision, key);
  allowed("echo", await call(client, "echo", HELLO), "Echo: hello");

  await client.close();
  return key;
}

async function grant(core: Core, tool: string): Promise<{ id: string; revision: number }> {
  const { data, meta } = await core.send<{ id: string }>("POST", GRANTS, { tool_name: tool });
  return { id: data.id, revision: meta.revision };
}

/** Calls echo back to back from the moment that the revoke is acknowledged. */
async function showRevoke(client: Client): Promise<void> {
  const acknowledged = performance.now();
  let outcome: Outcome;
  let delay: number;
  let calls = 0;
  do {
    outcome = await call(client, "echo", HELLO);
    delay = performance.now() - acknowledged;
    calls++;
  } while (outcome.allowed && delay < REVOKE_TIMEOUT_MS);
  denied("echo", outcome, "no_grant");
  const which = calls === 1 ? "the very next call" : `call ${calls}`;
  console.log(`   The denial came ${delay.toFixed(1)} ms after the revoke, on ${which}.`);
}
