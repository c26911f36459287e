// An instance of the component, which is replaced if it traps.

import { type Root as Check, instantiate } from "../generated/check.js";
import type { Log } from "./options.ts";

/** Looks up one of the component's core WebAssembly modules. */
export type CoreModules = (name: string) => WebAssembly.Module;

/** The component's own result: what it returned, or the error that it declared. */
export type Outcome<T, E> = { ok: true; value: T } | { ok: false; error: E };

export class EngineFailure extends Error {}

export const now = () => BigInt(Date.now());

export class Engine {
  /** The largest request body that is inspected, in bytes. */
  maxBody = 0;
  /** Called when the snapshot has been lost with its instance. */
  onReset = () => {};
  #instance: Check;
  readonly #cores: CoreModules;
  readonly #settings: string;
  readonly #log: Log;

  constructor(cores: CoreModules, settings: string, log: Log) {
    this.#cores = cores;
    this.#settings = settings;
    this.#log = log;
    this.#instance = this.#instantiate();
  }

  get instance(): Check {
    return this.#instance;
  }

  /** Restarts with no snapshot, and so denies everything. */
  reset(): void {
    this.#instance = this.#instantiate();
    this.onReset();
  }

  /** Calls a function that declares no error. Throws `EngineFailure` if it traps. */
  call<T>(use: (instance: Check) => T, instance = this.#instance): T {
    if (instance !== this.#instance) throw new EngineFailure("the engine has been restarted");
    try {
      return use(instance);
    } catch (cause) {
      this.#log(`the engine failed, and is restarting with no snapshot: ${cause}`);
      this.reset();
      throw new EngineFailure("the engine failed", { cause });
    }
  }

  /** Like `call`, for a function that may return an error. */
  attempt<T, E>(use: (instance: Check) => T): Outcome<T, E> {
    return this.call((instance) => outcome(instance, use));
  }

  #instantiate(): Check {
    const instance = instantiate(this.#cores, {});
    const limit = outcome(instance, ({ traffic }) => traffic.configure(this.#settings));
    if (!limit.ok) throw new TypeError(String(limit.error));
    this.maxBody = limit.value;
    return instance;
  }
}

function outcome<T, E>(instance: Check, use: (instance: Check) => T): Outcome<T, E> {
  try {
    return { ok: true, value: use(instance) };
  } catch (error) {
    if (error instanceof Error) throw error;
    return { ok: false, error: error as E };
  }
}
