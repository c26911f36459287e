// The component's filter for one reply, which holds memory there until it is disposed of.

import type * as traffic from "../generated/interfaces/grantry-check-traffic.js";
import type { Follower } from "./core.ts";
import { type Engine, now } from "./engine.ts";

export class ReplyFilter {
  readonly #engine: Engine;
  readonly #instance: Engine["instance"];
  readonly #follower: Follower;
  readonly #signal: AbortSignal;
  #resource: traffic.ReplyFilter | undefined;

  constructor(
    { engine, follower }: { engine: Engine; follower: Follower },
    resource: traffic.ReplyFilter,
    signal: AbortSignal,
  ) {
    this.#engine = engine;
    this.#instance = engine.instance;
    this.#follower = follower;
    this.#signal = signal;
    this.#resource = resource;
    signal.addEventListener("abort", this.dispose);
  }

  open(status: number, headers: traffic.Header[]): traffic.Edits {
    return this.#use((filter) => filter.open(status, headers));
  }

  async *apply(body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    try {
      for await (const chunk of body) yield* this.#feed(chunk, false);
      yield* this.#feed(new Uint8Array(), true);
    } finally {
      this.dispose();
    }
  }

  readonly dispose = (): void => {
    this.#signal.removeEventListener("abort", this.dispose);
    if (this.#resource && this.#instance === this.#engine.instance) {
      this.#use((filter) => filter[Symbol.dispose]());
    }
    this.#resource = undefined;
  };

  async *#feed(chunk: Uint8Array, end: boolean): AsyncIterable<Uint8Array> {
    // A list may come hours into a stream, with no other request to have refreshed the snapshot.
    await this.#follower.waitForSync();
    const output = this.#use((filter) => filter.feed(chunk, end, now()));
    if (output.length > 0) yield output;
  }

  #use<T>(use: (filter: traffic.ReplyFilter) => T): T {
    const resource = this.#resource;
    if (!resource) throw new Error("the client disconnected");
    return this.#engine.call(() => use(resource), this.#instance);
  }
}
