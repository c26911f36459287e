// The second half of the demo: rules on arguments, a held call and a rate limit.
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "@modelcontextprotocol/client";
import { call, connect } from "./agent.ts";
import type { Core } from "./core.ts";
import { type EdgeOptions, startEdge, startToolServer } from "./edge.ts";
import { allowed, denied } from "./outcomes.ts";
import { AGENT } from "./scenario.ts";

const HOLD_TIMEOUT_MS = 30_000;
const NOTES = "Ship on Friday.";

interface Rule {
  tool_name: string;
  action?: "ASK" | "LIMIT";
  when?: string;
  rate?: string;
}

interface HeldCall {
  id: string;
  tool: string;
  arguments: string;
}

/** A tool server's client, through an Envoy of its own. */
interface Guarded {
  client: Client;
  /** Gives the agent a rule, and waits until Envoy has it. */
  add(rule: Rule): Promise<void>;
}

/** Runs the steps, and throws at the first that differs. `options.dir` is for temporary files. */
export async function runRules(options: EdgeOptions, key: string): Promise<void> {
  const root = join(options.dir, "srv");
  const project = join(root, "project");
  await mkdir(project, { recursive: true });
  await writeFile(join(project, "notes.txt"), NOTES);
  await writeFile(join(root, "salaries.txt"), "Not for agents.");

  console.log(`\n6. The filesystem server can read all of ${root}. The agent gets one folder.`);
  const [files, pay] = await Promise.all([
    guard(options, key, "files", startToolServer("filesystem.ts", root)),
    guard(options, key, "pay", startToolServer("payments.ts")),
  ]);
  const when = `args.path.under(${JSON.stringify(project)})`;
  await files.add({ tool_name: "files.read_*", when });
  const read = (name: string) =>
    call(files.client, "read_text_file", { path: `${project}/${name}` });
  allowed("read notes.txt", await read("notes.txt"), NOTES);
  denied("read ../salaries.txt", await read("../salaries.txt"), "condition_not_met");

  console.log("\n7. The agent may give refunds, but a person must approve a large one.");
  await pay.add({ tool_name: "pay.refund" });
  await pay.add({ tool_name: "pay.total" });
  await pay.add({ tool_name: "pay.refund", action: "ASK", when: "args.amount > 500" });
  const refund = (amount: number) => call(pay.client, "refund", { amount });
  const total = () => call(pay.client, "total");
  allowed("refund 20", await refund(20), "Refunded 20.");
  const large = refund(900);
  const held = await heldCall(options.core, "pay.refund", '{"amount":900}');
  console.log(`   refund 900 is held as ${held.id}, and the agent's request stays open.`);
  allowed("total", await total(), "20 refunded so far.");
  console.log("   The operator approves it.");
  await options.core.send("POST", `/held-calls/${held.id}/approve`, {});
  allowed("refund 900", await large, "Refunded 900.");

  console.log("\n8. The operator limits refunds to two an hour.");
  await pay.add({ tool_name: "pay.refund", action: "LIMIT", rate: "2/h" });
  allowed("refund 1", await refund(1), "Refunded 1.");
  allowed("refund 2", await refund(2), "Refunded 2.");
  denied("refund 3", await refund(3), "rate_limited");
  allowed("total", await total(), "923 refunded so far.");

  await Promise.all([files.client.close(), pay.client.close()]);
}

async function guard(
  options: EdgeOptions,
  key: string,
  server: string,
  upstream: Promise<string>,
): Promise<Guarded> {
  const edge = await startEdge(options, await upstream, server);
  await edge.reaches(0, key);
  return {
    client: await connect(edge.url, key),
    async add(rule) {
      const { meta } = await options.core.send("POST", `/agents/${AGENT}/rules`, rule);
      await edge.reaches(meta.revision, key);
      const words = [
        rule.action ?? "ALLOW",
        rule.tool_name,
        rule.rate,
        rule.when && "when",
        rule.when,
      ];
      console.log(`   Rule: ${words.filter(Boolean).join(" ")}`);
    },
  };
}

/** Waits until an approver would see this call, with exactly these arguments. */
async function heldCall(core: Core, tool: string, json: string): Promise<HeldCall> {
  const deadline = performance.now() + HOLD_TIMEOUT_MS;
  while (performance.now() < deadline) {
    const { data } = await core.send<{ items: HeldCall[] }>("GET", "/held-calls?status=pending");
    const held = data.items.find((item) => item.tool === tool && item.arguments === json);
    if (held) return held;
    await sleep(50);
  }
  throw new Error(`${tool} should have been held, with the arguments ${json}.`);
}
