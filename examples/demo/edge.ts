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

export interface EdgeOptions {
  grantry: string;
  envoy: string;
  core: Core;
  /** Where to make a directory for each edge's files. */
  dir: string;
}

/** Starts the MCP server in one of this directory's scripts, and returns its address. */
export async function startToolServer(script: string, ...args: string[]): Promise<string> {
  const url = new URL(`http://${await freeAddress()}`);
  const command = ["--import=tsx", join(import.meta.dirname, script), ...args];
  const server = new Service(`The MCP server ${script}`, process.execPath, command, {
    PORT: url.port,
  });
  await server.until("listen", () => fetch(url).then(() => true));
  return url.origin;
}

/** Starts Envoy in front of `upstream`. With `server`, rules name its tools as `SERVER.TOOL`. */
export async function startEdge(
  options: EdgeOptions,
  upstream: string,
  server?: string,
): Promise<Edge> {
  const { grantry, core } = options;
  const dir = join(options.dir, `edge-${server ?? "main"}`);
  const address = await freeAddress();
  const prefix = server ? ["--server", server] : [];
  await new Service(
    "`grantry edge envoy`",
    grantry,
    ["edge", "envoy", "--listen", address, "--upstream", upstream, "--out", dir, ...prefix],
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
