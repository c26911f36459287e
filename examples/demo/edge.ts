import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import type { Core } from "./core.ts";
import { freeAddress, Service } from "./processes.ts";

/** Each connection goes to one of two workers, so this many miss a worker with probability 2^-31. */
const PROBES = 32;

export interface Edge {
  /** The MCP endpoint that agents call. */
  url: string;
  /** Waits until every Envoy worker decides from `revision` or a later one. */
  reaches(revision: number, agentKey: string): Promise<void>;
}

/** Starts the MCP server, and returns its address. */
export async function startToolServer(): Promise<string> {
  const url = new URL(`http://${await freeAddress()}`);
  const script = join(import.meta.dirname, "everything.ts");
  const server = new Service("The MCP server", process.execPath, ["--import=tsx", script], {
    PORT: url.port,
  });
  await server.until("listen", () => fetch(url).then(() => true));
  return url.origin;
}

export async function startEdge(options: {
  grantry: string;
  envoy: string;
  core: Core;
  upstream: string;
  dir: string;
}): Promise<Edge> {
  const { grantry, core, upstream, dir } = options;
  const address = await freeAddress();
  await new Service(
    "`grantry edge envoy`",
    grantry,
    ["edge", "envoy", "--listen", address, "--upstream", upstream, "--out", dir],
    { GRANTRY_URL: core.url, GRANTRY_TOKEN: await core.token() },
  ).succeeds();

  const flags = ["-c", join(dir, "envoy.yaml"), "--disable-hot-restart", "--concurrency", "2"];
  const envoy = new Service("Envoy", options.envoy, flags);
  const url = `http://${address}/mcp`;
  await envoy.until("listen", () => fetch(url).then(() => true));
  return {
    url,
    reaches: (revision, agentKey) =>
      envoy.until(`reach revision ${revision}`, async () => {
        for (let probe = 0; probe < PROBES; probe++) {
          if ((await workerRevision(url, agentKey)) < revision) return false;
        }
        return true;
      }),
  };
}

/** Asks on a new connection for a tool that nobody has: the denial names the revision. */
async function workerRevision(url: string, agentKey: string): Promise<number> {
  const call = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "no-such-tool" } };
  const probe = request(url, {
    method: "POST",
    agent: false,
    headers: { "x-agent-key": agentKey, "content-type": "application/json" },
    signal: AbortSignal.timeout(5_000),
  });
  const [response] = await once(probe.end(JSON.stringify(call)), "response");
  const reply = (await json(response)) as { error?: { data?: { revision?: number } } };
  return reply.error?.data?.revision ?? -1;
}
