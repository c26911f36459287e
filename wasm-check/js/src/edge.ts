// The part of the package's API that is the same in every runtime.

import type * as decisions from "../generated/interfaces/grantry-check-decisions.js";
import { decideCall } from "./calls.ts";
import { Core, type Follower } from "./core.ts";
import { type CoreModules, Engine, EngineFailure, now } from "./engine.ts";
import type { Incoming, Reply, Transport, UpstreamReply } from "./exchange.ts";
import { answer, type Fetch, toRequest } from "./fetch.ts";
import { edited } from "./headers.ts";
import { verifier } from "./jwt.ts";
import { httpUrl, milliseconds, type Options, settingsJson } from "./options.ts";
import { type Guard, proxy, type Route } from "./proxy.ts";
import { type Background, Reporter } from "./reporter.ts";
import type {
  Authentication,
  Call,
  CallDecision,
  Count,
  Decision,
  Reason,
  Status,
} from "./results.ts";

/** The tool server: its URL, a fetch-style function, or a service binding. */
export type Upstream = string | URL | Fetch | { fetch: Fetch };

/** What differs between Node and workerd. */
export interface Runtime {
  host: "node" | "workerd";
  cores: CoreModules;
  background: Background;
  follow(engine: Engine, core: Core, timing: { intervalMs?: number; timeoutMs: number }): Follower;
  headerBytes(value: string): Uint8Array;
  /** Makes a transport to an origin, which does not decompress replies. */
  transport(origin: URL): Transport;
  /** Converts a function's or a binding's response. `signal` aborts if the client disconnects. */
  replyOf(response: Response, signal: AbortSignal): UpstreamReply;
}

export class Edge {
  readonly #runtime: Runtime;
  readonly #core: Core;
  readonly #guard: Guard;
  readonly #upstreamPath: string;

  constructor(runtime: Runtime, options: Options) {
    const { refreshIntervalMs: interval, refreshTimeoutMs: timeout = 2000 } = options;
    const timing = {
      intervalMs:
        interval === undefined ? interval : milliseconds("refreshIntervalMs", interval, 0),
      timeoutMs: milliseconds("refreshTimeoutMs", timeout, 1),
    };
    const log = options.log ?? ((message) => console.warn(`grantry: ${message}`));
    const engine = new Engine(runtime.cores, settingsJson(options), log);
    const verify = verifier(options, log);
    this.#upstreamPath = checkedPath(engine, options.upstreamPath ?? "/");
    this.#runtime = runtime;
    this.#core = new Core(engine, runtime.host, options, log);
    const follower = runtime.follow(engine, this.#core, timing);
    const reporter = new Reporter(engine, this.#core, runtime.background);
    this.#guard = {
      engine,
      core: this.#core,
      follower,
      reporter,
      verify,
      log,
      headerBytes: runtime.headerBytes,
    };
  }

  /**
   * May the agent with this id or name call this tool? `server` and `mode` play no part. It sees no
   * arguments, so every rule that is not plain counts against the call: see `checkCall`.
   */
  async check(agent: string, tool: string): Promise<Decision> {
    assertStrings({ agent, tool });
    return this.#decide<Decision>({ allowed: false, reason: "edge_failed", revision: 0 }, () => {
      const made = this.#guard.engine.call(({ decisions }) => decisions.decide(agent, tool, now()));
      return { ...made, reason: reasonOf(made.reason), revision: Number(made.revision) };
    });
  }

  /** Would this call be allowed? It counts against no rate limit. */
  async checkCall(call: Call): Promise<CallDecision> {
    return this.#decideCall(call, false);
  }

  /** Like `checkCall`, for a call that is about to be made: it counts against its rate limits. */
  async authorizeCall(call: Call): Promise<CallDecision> {
    return this.#decideCall(call, true);
  }

  /** The agent that a key belongs to, or why there is none. The agent may still be suspended. */
  async authenticate(key: string): Promise<Authentication> {
    assertStrings({ key });
    const bytes = new TextEncoder().encode(key);
    return this.#decide<Authentication>({ reason: "edge_failed" }, () => {
      const found = this.#guard.engine.attempt<decisions.Agent | undefined, decisions.Reason>(
        ({ decisions }) => decisions.authenticate(bytes, now()),
      );
      if (!found.ok) return { reason: reasonOf(found.error) };
      return found.value ? { agent: found.value } : { reason: "invalid_credential" };
    });
  }

  /** The snapshot's current status. This does not contact the core. */
  status(): Status {
    const status = this.#guard.engine.call(({ decisions }) => decisions.status(now()));
    const { position, ageMs, refused } = status;
    return {
      ...status,
      position: position && { epoch: Number(position.epoch), revision: Number(position.revision) },
      ageMs: ageMs === undefined ? undefined : Number(ageMs),
      refused: Number(refused),
      droppedDecisions: Number(this.#guard.engine.call(({ reports }) => reports.dropped())),
      problem: this.#core.problem,
    };
  }

  /** Counts of the handlers' requests, by outcome and reason. */
  counts(): Count[] {
    const counts = this.#guard.engine.call(({ traffic }) => traffic.counts());
    return counts.map((count) => ({ ...count, requests: Number(count.requests) }) as Count);
  }

  /** Fetches from the core now. Rejects with the cause if no verified message arrives. */
  async refresh(): Promise<Status> {
    const { problem } = await this.#guard.follower.refresh();
    if (problem !== undefined) throw new Error(problem);
    return this.status();
  }

  /**
   * Stops following the core and forgets the snapshot, so that everything is denied at once.
   * Resolves when the last decisions have been reported and the worker is deregistered, or that has
   * failed.
   */
  async close(): Promise<void> {
    const { engine, follower, reporter } = this.#guard;
    const retired = engine.instance;
    this.#core.close();
    follower.stop();
    engine.reset();
    await Promise.all([reporter.flush(retired), this.#core.deregister()]);
  }

  /** Refuses a request, or forwards it to the upstream and streams the reply. */
  async fetch(request: Request, upstream: Upstream): Promise<Response> {
    return answer(request, this.handler(upstream, new URL(request.url).origin));
  }

  /** Makes a request handler. An upstream with no URL sees `origin` in its requests. */
  protected handler(upstream: Upstream, origin: string): (request: Incoming) => Promise<Reply> {
    const route =
      typeof upstream === "function" || typeof Object(upstream).fetch === "function"
        ? { send: this.#indirectTransport(upstream, origin), upstreamPath: this.#upstreamPath }
        : this.#routeTo(httpUrl("upstream", upstream as string | URL));
    return (request) => proxy(this.#guard, request, route);
  }

  #routeTo({ href, origin, pathname }: URL): Route {
    if (href !== origin + pathname) {
      throw new TypeError(`upstream: give a URL with no query or fragment, not ${href}.`);
    }
    const send = this.#runtime.transport(new URL(origin));
    if (pathname === "/") return { send, upstreamPath: this.#upstreamPath };
    if (![pathname, "/"].includes(this.#upstreamPath)) {
      throw new TypeError(`upstream: ${href} disagrees with upstreamPath. Give the path once.`);
    }
    return { send, upstreamPath: checkedPath(this.#guard.engine, pathname) };
  }

  #indirectTransport(upstream: Upstream, origin: string): Transport {
    return async (outgoing) => {
      // Runtimes differ in which content codings `fetch` decodes, so ask for none.
      const headers = edited(outgoing.headers, {
        remove: [],
        set: [["accept-encoding", "identity"]],
      });
      const request = toRequest(origin, { ...outgoing, headers });
      const binding = upstream as { fetch?: Fetch };
      const response = await (binding.fetch
        ? binding.fetch(request)
        : (upstream as Fetch)(request));
      return this.#runtime.replyOf(response, outgoing.signal);
    };
  }

  #decideCall(call: Call, counts: boolean): Promise<CallDecision> {
    assertStrings({ agent: call.agent, tool: call.tool, subject: call.subject ?? "" });
    const failed = { allowed: false, explanation: "the edge failed", revision: 0 };
    return this.#decide<CallDecision>({ ...failed, reason: "edge_failed" }, () =>
      decideCall(this.#guard.engine, call, counts),
    );
  }

  async #decide<T>(onFailure: T, decide: () => T): Promise<T> {
    try {
      await this.#guard.follower.waitForSync();
      return decide();
    } catch (error) {
      if (error instanceof EngineFailure) return onFailure;
      throw error;
    }
  }
}

function checkedPath(engine: Engine, upstreamPath: string): string {
  assertStrings({ upstreamPath });
  const confined = engine.attempt<void, string>(({ traffic }) => traffic.confine(upstreamPath));
  if (!confined.ok) throw new TypeError(confined.error);
  return upstreamPath;
}

function reasonOf(reason: decisions.Reason): Reason {
  return reason.replaceAll("-", "_") as Reason;
}

/** Throws unless every value is a string. The bindings' own error would be mistaken for a trap. */
function assertStrings(values: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(values)) {
    if (typeof value !== "string") throw new TypeError(`${name} is ${typeof value}, not a string.`);
  }
}
