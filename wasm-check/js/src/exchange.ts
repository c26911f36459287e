// Requests and replies in a form that both `fetch` and `node:http` can give and take.

import type { Line } from "./headers.ts";

export type Bytes = Uint8Array<ArrayBuffer>;

export type Chunks = AsyncIterable<Uint8Array> | Uint8Array[];

export interface Incoming {
  method: string;
  /** The path and query. */
  path: string;
  headers: Line[];
  /**
   * Returns the body. Called at most once. Ending the iteration early must not close the
   * connection.
   */
  body(): Chunks;
  /** Aborted once the client disconnects. */
  signal: AbortSignal;
}

export interface Outgoing extends Omit<Incoming, "body"> {
  body: Bytes;
}

export interface Reply {
  status: number;
  headers: Line[];
  /** The bytes as the headers describe them: compressed if they say so. */
  body: AsyncIterable<Uint8Array> | string | null;
}

export interface UpstreamReply extends Reply {
  body: AsyncIterable<Uint8Array> | null;
}

/** Sends one request to the upstream, and follows no redirect. */
export type Transport = (request: Outgoing) => Promise<UpstreamReply>;

export function hasNoBody(method: string, status: number): boolean {
  return method === "HEAD" || [204, 205, 304].includes(status);
}
