// The package in Node.

import { readFileSync } from "node:fs";
import type { RequestListener, Server } from "node:http";
import { Edge, type Runtime, type Upstream } from "./edge.ts";
import { LongPoll } from "./long-poll.ts";
import { listenerOf, serverOf, transport } from "./node-http.ts";
import { OnDemand } from "./on-demand.ts";
import type { Options } from "./options.ts";

export type * from "./results.ts";
export type { Edge, NodeEdge, Options, Upstream };

const compiled = new Map<string, WebAssembly.Module>();

const node: Runtime = {
  host: "node",
  background: { keepAlive() {}, limitMs: Infinity },
  cores(name) {
    const file = new URL(`../generated/${name}`, import.meta.url);
    const module = compiled.get(name) ?? new WebAssembly.Module(readFileSync(file));
    compiled.set(name, module);
    return module;
  },
  follow: (engine, core, { intervalMs, timeoutMs }) =>
    intervalMs === undefined
      ? new LongPoll(engine, core, timeoutMs)
      : new OnDemand(engine, core, { intervalMs, timeoutMs, keepAlive() {} }),
  headerBytes: (value) => Buffer.from(value, "latin1"),
  transport,
  // Only a response that `fetch` made has a URL.
  decodedCodings: ({ url }) => (url ? ["gzip", "x-gzip", "deflate", "br"] : []),
};

class NodeEdge extends Edge {
  /** Guards the upstream. Mount it before anything that reads the body or rewrites the path. */
  listener(upstream: Upstream): RequestListener {
    return listenerOf(this.handler(upstream, "http://localhost"));
  }

  /** A server around `listener` that is not yet listening. */
  server(upstream: Upstream): Server {
    return serverOf(this.listener(upstream));
  }
}

/** Throws a `TypeError` for a bad option. The edge follows the core until it is closed. */
export function createEdge(options: Options): NodeEdge {
  return new NodeEdge(node, options);
}
