// Follows the core in the background, for a process that is always running.

import { setTimeout as pause } from "node:timers/promises";
import { type Core, type Follower, failsOver, type Step } from "./core.ts";
import type { Engine } from "./engine.ts";

export class LongPoll implements Follower {
  readonly #core: Core;
  readonly #timeoutMs: number;
  readonly #started: Promise<void>;
  #round = new AbortController();
  #stopped = false;

  constructor(engine: Engine, core: Core, timeoutMs: number) {
    this.#core = core;
    this.#timeoutMs = timeoutMs;
    // A new instance needs a full snapshot now, not when the poll ends.
    engine.onReset = () => this.#round.abort();
    this.#started = new Promise((resolve) => {
      setTimeout(resolve, timeoutMs).unref();
      void this.#follow(resolve);
    });
  }

  waitForSync(): Promise<void> {
    return this.#started;
  }

  refresh(): Promise<Step> {
    return this.#core.syncNow(this.#timeoutMs);
  }

  stop(): void {
    this.#stopped = true;
    this.#round.abort();
  }

  async #follow(tried: () => void): Promise<void> {
    while (!this.#stopped) {
      const step = await this.#core.sync({ longPoll: true, signal: this.#nextRound() });
      if (!failsOver(step) || this.#stopped) tried();
      if (step.pauseMs > 0 && !this.#stopped) {
        await pause(step.pauseMs, undefined, { signal: this.#nextRound() }).catch(() => {});
      }
    }
  }

  #nextRound(): AbortSignal {
    this.#round = new AbortController();
    return this.#round.signal;
  }
}
