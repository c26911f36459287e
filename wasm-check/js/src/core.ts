// One exchange with the core. The component says what to ask, and checks the answer.

import { type Engine, now } from "./engine.ts";
import { httpUrl, type Log, type Options } from "./options.ts";

export interface Step {
  /** Why nothing was loaded, if nothing was. */
  problem?: string;
  pauseMs: number;
}

/** Keeps the engine's snapshot current. */
export interface Follower {
  /** Resolves, in bounded time, once a decision may be made. */
  settled(): Promise<void>;
  /** Asks the core now. */
  refresh(): Promise<Step>;
  stop(): void;
}

interface Ask {
  longPoll: boolean;
  /** Shortens the component's own timeout. */
  limitMs?: number;
  /** Abandons the exchange, which then does not count as a failure. */
  signal?: AbortSignal;
}

const PAUSE_AFTER_TRAP_MS = 1000;

export class Core {
  readonly #engine: Engine;
  readonly #base: string;
  readonly #authorization: string;
  readonly #log: Log;
  #problem: string | undefined;
  #closed = false;

  constructor(engine: Engine, options: Options, log: Log) {
    const url = httpUrl("coreUrl", options.coreUrl);
    this.#engine = engine;
    this.#base = url.origin + url.pathname.replace(/\/$/, "");
    this.#authorization = `Bearer ${options.edgeToken.trim()}`;
    this.#log = log;
  }

  /** Why the last exchange failed, if it did. */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** Nothing is loaded from now on, even from an exchange that has begun. */
  close(): void {
    this.#closed = true;
  }

  /** Never rejects. */
  async ask(ask: Ask): Promise<Step> {
    const step = await this.#exchange(ask).catch(
      (error): Step => ({ problem: String(error), pauseMs: PAUSE_AFTER_TRAP_MS }),
    );
    if (!step) return { problem: "the edge is closed", pauseMs: 0 };
    if (step.problem !== this.#problem) this.#log(step.problem ?? "the core answers again");
    this.#problem = step.problem;
    return step;
  }

  async #exchange({ longPoll, limitMs = Infinity, signal }: Ask): Promise<Step | undefined> {
    if (this.#closed) return undefined;
    const { path, timeoutMs } = this.#engine.call(({ sync }) => sync.nextFetch(longPoll));
    const reply = await this.#get(path, Math.min(timeoutMs, limitMs), signal);
    if (this.#closed || signal?.aborted) return undefined;
    const { outcome, pauseMs } = this.#engine.call(({ sync }) =>
      reply ? sync.receive(reply.status, reply.body, now()) : sync.fail(),
    );
    return outcome.tag === "ok" ? { pauseMs } : { problem: outcome.val, pauseMs };
  }

  async #get(path: string, timeoutMs: number, signal?: AbortSignal) {
    const request = new AbortController();
    const abort = () => request.abort();
    const timer = setTimeout(abort, timeoutMs);
    signal?.addEventListener("abort", abort);
    try {
      const reply = await fetch(this.#base + path, {
        headers: { authorization: this.#authorization },
        redirect: "manual",
        signal: request.signal,
      });
      return { status: reply.status, body: new Uint8Array(await reply.arrayBuffer()) };
    } catch {
      return undefined;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }
}
