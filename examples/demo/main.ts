// Started by scripts/demo, as: main.ts GRANTRY ENVOY [--keep]
import { randomBytes } from "node:crypto";
import { chmod, mkdtemp, rm } from "node:fs/promises";
import { constants, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Core } from "./core.ts";
import { type Edge, startEdge, startToolServer } from "./edge.ts";
import { stopAll } from "./processes.ts";
import { runRules } from "./rules.ts";
import { AGENT, runScenario } from "./scenario.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const [grantry = "grantry", envoy = "envoy", keep] = process.argv.slice(2);

async function run(dir: string): Promise<void> {
  // Under root, Postgres runs as another user, who has to pass through this directory.
  await chmod(dir, 0o711);
  console.log("Starting Postgres, the core, an MCP server and Envoy...");
  const core = await Core.create(grantry, join(dir, "core"));
  const [upstream] = await Promise.all([startToolServer("everything.ts"), core.start()]);
  const options = { grantry, envoy, core, dir };
  const edge = await startEdge(options, upstream);
  console.log(`   core        ${core.url}\n   MCP server  ${upstream}\n   Envoy       ${edge.url}`);

  const key = await runScenario(core, edge);
  await runRules(options, key);
  console.log("\nEvery step went as it should.");
  if (keep) {
    console.log(await thingsToTry(core, edge, key, dir));
    await new Promise(() => {});
  }
}

async function thingsToTry(core: Core, edge: Edge, key: string, dir: string): Promise<string> {
  const admin = { email: "demo@example.org", password: randomBytes(12).toString("hex") };
  await core.send("POST", "/users", { ...admin, role: "admin" });
  const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
  return `
It all keeps running until you press Ctrl-C. In a browser, open the console:

  ${core.url}/console
  Email     ${admin.email}
  Password  ${admin.password}

In another terminal, try:

  export GRANTRY_URL=${core.url} GRANTRY_TOKEN=$(cat ${quoted(core.tokenFile)})
  export PATH=${quoted(dirname(grantry))}:"$PATH"

  # Call a tool as the agent. Envoy denies it.
  curl ${edge.url} -H 'X-Agent-Key: ${key}' \\
    -H 'Content-Type: application/json' \\
    -d '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"get-env"}}'

  # Grant a pattern, and ask again.
  grantry grant ${AGENT} 'get-*'
  grantry check ${AGENT} get-env

  # See what the edge decides from.
  grantry snapshot pull -o ${quoted(join(dir, "snapshot"))}
`;
}

/** Resolves with an exit status when the demo is cut short, by a signal or a stray error. */
function interruption(): Promise<number> {
  return new Promise((resolve) => {
    // These stay registered, so that a second Ctrl-C cannot cut the clean-up short.
    for (const signal of SIGNALS) {
      process.on(signal, () => resolve(128 + constants.signals[signal]));
    }
    process.on("uncaughtException", (error) => resolve(failed(error)));
    for (const stream of [process.stdout, process.stderr]) stream.on("error", () => resolve(1));
  });
}

function failed(error: unknown): number {
  console.error(`\nThe demo failed: ${error instanceof Error ? error.message : error}`);
  return 1;
}

const interrupted = interruption();
const dir = await mkdtemp(join(tmpdir(), "grantry-demo-"));
const outcome = run(dir).then(
  () => 0,
  (error: unknown) => ({ error }),
);
// After an interruption the scenario fails too, as its services stop; that is not worth reporting.
const first = await Promise.race([interrupted, outcome]);
const status = typeof first === "number" ? first : failed(first.error);
await stopAll();
await rm(dir, { recursive: true, force: true });
process.exit(status);
