// Sends the guard's decisions to the core. The component says what to send and when.

import type { Root as Check } from "../generated/check.js";
import type { Core } from "./core.ts";
import { type Engine, now } from "./engine.ts";
import { during, NEVER, type Span, sleep } from "./time.ts";

/** How often a pause is checked, since a full batch cuts it short. */
const TICK_MS = 100;
const FLUSH_TIMEOUT_MS = 5000;

/** How a runtime lets work go on after a request. */
export interface Background {
  keepAlive(work: Promise<unknown>): void;
  /** How long after the request such work may still start a new call. */
  limitMs: number;
}

type Call = <T>(use: (instance: Check) => T) => T;

export class Reporter {
  readonly #engine: Engine;
  readonly #core: Core;
  readonly #background: Background;
  /** The period in which a running sender has time left to report any new decision. */
  #covered = NEVER;

  constructor(engine: Engine, core: Core, background: Background) {
    this.#engine = engine;
    this.#core = core;
    this.#background = background;
  }

  /** Starts a sender unless one is running. Call after each decision. */
  wake(): void {
    if (during(this.#covered)) return;
    const { keepAlive, limitMs } = this.#background;
    const covered: Span = [Date.now(), Date.now() + limitMs / 2];
    this.#covered = covered;
    keepAlive(this.#sendAsDue(Date.now() + limitMs, covered));
  }

  /** Sends the decisions that a retired instance still holds, stopping at the first failure. */
  async flush(retired: Check): Promise<void> {
    const signal = AbortSignal.timeout(FLUSH_TIMEOUT_MS);
    while (!signal.aborted && (await this.#send((use) => use(retired), signal)));
  }

  /**
   * Sends batches as they come due. Never rejects. Senders may overlap: the component gives a batch
   * to only one.
   */
  async #sendAsDue(until: number, covered: Span): Promise<void> {
    const call: Call = (use) => this.#engine.call(use);
    try {
      while (Date.now() < until) {
        const dueInMs = call(({ reports }) => reports.dueInMs(now()));
        if (dueInMs === undefined) return;
        await sleep(Math.min(dueInMs, TICK_MS));
        await this.#send(call);
      }
    } catch {
      // The engine has logged its trap, and the decisions were lost with the instance.
    } finally {
      if (this.#covered === covered) this.#covered = NEVER;
    }
  }

  /**
   * Sends one batch, and returns whether it was sent and needs no retry. With a `deadline`, the
   * batch need not be due.
   */
  async #send(call: Call, deadline?: AbortSignal): Promise<boolean> {
    const batch = call(({ reports }) => reports.nextBatch(deadline !== undefined, now()));
    if (!batch) return false;
    const reply = await this.#core.request(batch, deadline);
    return call(({ reports }) => reports.settle(batch.id, reply?.status, now()));
  }
}
