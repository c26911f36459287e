// Follows the core from within requests, for a host that sleeps between them.
//
// In workerd a promise belongs to the request that made it. So requests share only numbers: one
// fetches from the core, and the others poll for its result on their own timers.

import type { Core, Follower, Step } from "./core.ts";
import { type Engine, now } from "./engine.ts";
import { during, NEVER, type Span, sleep } from "./time.ts";

const POLL_INTERVAL_MS = 5;

export interface Timing {
  intervalMs: number;
  timeoutMs: number;
  /** Lets work finish even if the request that began it is cancelled. */
  keepAlive(work: Promise<unknown>): void;
}

export class OnDemand implements Follower {
  readonly #engine: Engine;
  readonly #core: Core;
  readonly #timing: Timing;
  /** When the last successful exchange began: the snapshot holds every change before then. */
  #syncedAt = -Infinity;
  #syncing = NEVER;
  #backingOff = NEVER;
  #stopped = false;

  constructor(engine: Engine, core: Core, timing: Timing) {
    this.#engine = engine;
    this.#core = core;
    this.#timing = timing;
  }

  async waitForSync(): Promise<void> {
    const arrival = Date.now();
    const waitWindow: Span = [arrival, arrival + this.#timing.timeoutMs];
    while (!this.#stopped && !this.#isFreshFor(arrival) && !during(this.#backingOff)) {
      if (!during(this.#syncing) || !during(waitWindow)) {
        await this.refresh();
        return;
      }
      if (this.#hasJustFailed()) return;
      await sleep(POLL_INTERVAL_MS);
    }
  }

  refresh(): Promise<Step> {
    const held = this.#position();
    const step = this.#sync();
    this.#timing.keepAlive(step.then(() => this.#acknowledge(held)));
    return step;
  }

  stop(): void {
    this.#stopped = true;
  }

  async #sync(): Promise<Step> {
    const began = Date.now();
    // Twice the timeout, so that waiting requests see the fetch fail before they give up on it.
    const syncing: Span = [began, began + 2 * this.#timing.timeoutMs];
    this.#syncing = syncing;
    const step = await this.#core.syncNow(this.#timing.timeoutMs);
    if (this.#syncing === syncing) this.#syncing = NEVER;
    if (step.problem === undefined) {
      this.#syncedAt = began;
      this.#backingOff = NEVER;
    } else {
      this.#backingOff = [Date.now(), Date.now() + step.pauseMs];
    }
    return step;
  }

  /**
   * Acknowledges a change with a second fetch, which is how the core learns that it is enforced. No
   * request waits for this.
   */
  async #acknowledge(held: string): Promise<void> {
    if (this.#position() !== held) await this.#core.syncNow(this.#timing.timeoutMs);
  }

  /** The snapshot's `EPOCH.REVISION`, or empty with no snapshot, as after a trap. */
  #position(): string {
    try {
      const { position } = this.#engine.call(({ decisions }) => decisions.status(now()));
      return position ? `${position.epoch}.${position.revision}` : "";
    } catch {
      return "";
    }
  }

  #isFreshFor(arrival: number): boolean {
    return (
      arrival - this.#timing.intervalMs < this.#syncedAt &&
      this.#syncedAt <= Date.now() &&
      this.#engine.call(({ decisions }) => decisions.status(now())).ready
    );
  }

  /** Whether the core is known to be down. Only the request that retries then waits for it. */
  #hasJustFailed(): boolean {
    const [failedAt, retryAt] = this.#backingOff;
    return during([failedAt, retryAt + this.#timing.timeoutMs]);
  }
}
