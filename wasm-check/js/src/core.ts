// The HTTP client for the core. The component says what to request, and verifies the reply.

import type { Root as Check } from "../generated/check.js";
import { readBounded } from "./body.ts";
import { type Engine, now } from "./engine.ts";
import { httpUrl, type Log, type Options } from "./options.ts";

export interface Step {
  /** Why nothing was loaded, if nothing was. */
  problem?: string;
  /** 0 after a failure if another of the core's addresses is still untried. */
  pauseMs: number;
}

/** Keeps the engine's snapshot current. */
export interface Follower {
  /** Resolves, in bounded time, once a decision may be made. */
  waitForSync(): Promise<void>;
  /** Fetches from the core now. */
  refresh(): Promise<Step>;
  stop(): void;
}

interface SyncOptions {
  longPoll: boolean;
  /** Shortens the component's own timeout. */
  limitMs?: number;
  /** Abandons the exchange, which then does not count as a failure. */
  signal?: AbortSignal;
}

interface CoreRequest {
  /** The index of the core address to use. */
  core: number;
  path: string;
  timeoutMs: number;
  /** JSON to post. */
  body?: Uint8Array;
}

interface CoreReply {
  status: number;
  /** Absent if it was over the limit. */
  body?: Uint8Array;
}

const BACKOFF_AFTER_TRAP_MS = 1000;

const STOP_PATH = "/edges/stop";
/** The timeouts for deregistering: per core address, and in total. */
const STOP_ATTEMPT_MS = 2000;
const STOP_TIMEOUT_MS = 5000;

/** The largest snapshot, and room for its envelope. */
const MAX_REPLY_BYTES = (256 << 20) + (32 << 10);
const TOO_LARGE = "the core's reply is larger than the limit of 256 MiB";

const random = () => new DataView(crypto.getRandomValues(new Uint8Array(8)).buffer).getBigUint64(0);

/** Whether an exchange failed, and the next address is to be tried at once. */
export const failsOver = (step: Step) => step.problem !== undefined && step.pauseMs === 0;

function instanceQuery(instance: string | undefined | null): string {
  if (instance === undefined || instance === null || instance === "") return "";
  if (typeof instance !== "string" || !/^[\w.:-]{1,255}$/.test(instance)) {
    throw new TypeError(`instance: '${instance}' is not 1 to 255 of A-Z a-z 0-9 _ . : -`);
  }
  return `&instance=${instance}`;
}

export class Core {
  readonly #engine: Engine;
  readonly #host: string;
  readonly #bases: string[];
  readonly #authorization: string;
  /** The `&instance=NAME` suffix of each fetch's query, or empty. */
  readonly #instanceQuery: string;
  readonly #log: Log;
  /** The address that the last fetch went to. */
  #address = 0;
  #problem: string | undefined;
  #closed = false;
  #id: [bigint, bigint] | undefined;
  #started: Check | undefined;

  constructor(engine: Engine, host: string, options: Options, log: Log) {
    const urls = [options.coreUrl].flat().map((url) => httpUrl("coreUrl", url));
    if (urls.length === 0)
      throw new TypeError("coreUrl: the list is empty. Give at least one URL.");
    this.#engine = engine;
    this.#host = host;
    this.#bases = urls.map((url) => url.origin + url.pathname.replace(/\/$/, ""));
    this.#authorization = `Bearer ${options.edgeToken.trim()}`;
    this.#instanceQuery = instanceQuery(options.instance);
    this.#log = log;
  }

  /** Why the last exchange failed, if it did. */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** Stops loading messages, even from an exchange that is in flight. */
  close(): void {
    this.#closed = true;
  }

  /** Deregisters the worker. Call only once it denies everything. Never rejects. */
  async deregister(): Promise<void> {
    if (!this.#id) return;
    const worker = this.#id.map((half) => half.toString(16).padStart(16, "0")).join("");
    const body = new TextEncoder().encode(JSON.stringify({ worker }));
    const signal = AbortSignal.timeout(STOP_TIMEOUT_MS);
    for (let tried = 0; tried < this.#bases.length && !signal.aborted; tried++) {
      const core = (this.#address + tried) % this.#bases.length;
      const request = { core, path: STOP_PATH, timeoutMs: STOP_ATTEMPT_MS, body };
      if ((await this.request(request, signal))?.status === 200) return;
    }
    this.#log(`cannot deregister the worker ${worker}; the core will list it until it is stale`);
  }

  /** Makes one exchange with the core. Never rejects. */
  async sync(options: SyncOptions): Promise<Step> {
    const step = await this.#exchange(options).catch(
      (error): Step => ({ problem: String(error), pauseMs: BACKOFF_AFTER_TRAP_MS }),
    );
    if (!step) return { problem: "the edge is closed", pauseMs: 0 };
    if (step.problem !== this.#problem) this.#log(step.problem ?? "in sync with the core again");
    this.#problem = step.problem;
    return step;
  }

  /** Fetches without a long poll, trying each address in turn within `limitMs`. Never rejects. */
  async syncNow(limitMs: number): Promise<Step> {
    const until = Date.now() + limitMs;
    for (;;) {
      const step = await this.sync({ longPoll: false, limitMs });
      if (!failsOver(step) || this.#closed || Date.now() >= until) return step;
    }
  }

  async #exchange({
    longPoll,
    limitMs = Infinity,
    signal,
  }: SyncOptions): Promise<Step | undefined> {
    if (this.#closed) return undefined;
    const manner = longPoll ? "long-poll" : "at-once";
    const next = this.#call(({ sync }) => sync.nextFetch(manner));
    const timeoutMs = Math.min(next.timeoutMs, limitMs);
    const path = next.path + this.#instanceQuery;
    this.#address = next.core;
    const reply = await this.request({ ...next, path, timeoutMs }, signal);
    if (this.#closed || signal?.aborted) return undefined;
    const { outcome, pauseMs } = this.#call(({ sync }) =>
      reply?.body ? sync.receive(reply.status, reply.body, now()) : sync.fail(),
    );
    if (outcome.tag === "ok") return { pauseMs };
    return { problem: reply && !reply.body ? TOO_LARGE : outcome.val, pauseMs };
  }

  /** Calls the instance, starting it on first use, since workerd has no randomness at start-up. */
  #call<T>(use: (instance: Check) => T): T {
    if (this.#started !== this.#engine.instance) {
      this.#id ??= [random(), random()];
      const [worker, seed] = [
        { id: this.#id, host: this.#host, cores: this.#bases.length },
        random(),
      ];
      this.#engine.call(({ sync }) => sync.start(worker, seed));
      this.#started = this.#engine.instance;
    }
    return this.#engine.call(use);
  }

  /** Sends one request. Returns `undefined` if no complete reply came. Never rejects. */
  async request(
    { core, path, timeoutMs, body }: CoreRequest,
    signal?: AbortSignal,
  ): Promise<CoreReply | undefined> {
    const request = new AbortController();
    const abort = () => request.abort();
    const timer = setTimeout(abort, timeoutMs);
    signal?.addEventListener("abort", abort);
    try {
      const reply = await fetch(this.#bases[core] + path, {
        method: body ? "POST" : "GET",
        headers: {
          authorization: this.#authorization,
          ...(body && { "content-type": "application/json" }),
        },
        body: body as Uint8Array<ArrayBuffer> | undefined,
        redirect: "manual",
        signal: request.signal,
      });
      const bytes = await readBounded(MAX_REPLY_BYTES, reply.body ?? []);
      return { status: reply.status, body: bytes.length > MAX_REPLY_BYTES ? undefined : bytes };
    } catch {
      return undefined;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }
}
