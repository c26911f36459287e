// What the Rust tests ask of an edge, in either runtime.

import type { Edge, Options } from "@grantry/edge/workerd";

export interface Plan {
  options: Options;
  upstream: string;
  /** Gives the edge a function or a binding in place of the upstream's URL. */
  indirect?: boolean;
}

type Method =
  | "check"
  | "checkCall"
  | "authorizeCall"
  | "authenticate"
  | "status"
  | "counts"
  | "refresh"
  | "close";

/** A request for this path, with `[method, ...arguments]` as its body, calls the edge itself. */
export const CALL_PATH = "/harness/call";

export async function call(edge: Edge, body: string): Promise<string> {
  const [method, ...values] = JSON.parse(body) as [Method, never, never];
  try {
    return JSON.stringify((await edge[method](...values)) ?? null);
  } catch (error) {
    return JSON.stringify({ thrown: String(error) });
  }
}
