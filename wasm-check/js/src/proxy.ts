// Takes a request through the guard to the upstream, and its reply back.

import type {
  Header,
  Permit,
  Refusal,
  RequestHead,
} from "../generated/interfaces/grantry-check-traffic.js";
import { readBounded } from "./body.ts";
import { judge } from "./calls.ts";
import type { Core, Follower } from "./core.ts";
import { type Engine, EngineFailure, now } from "./engine.ts";
import type { Bytes, Incoming, Reply, Transport } from "./exchange.ts";
import { edited, endToEnd, type Line, without } from "./headers.ts";
import type { Verifier } from "./jwt.ts";
import type { Log } from "./options.ts";
import { ReplyFilter } from "./reply-filter.ts";
import type { Reporter } from "./reporter.ts";

export interface Guard {
  engine: Engine;
  core: Core;
  follower: Follower;
  reporter: Reporter;
  verify: Verifier | undefined;
  /** A header's value as it was on the wire. */
  headerBytes(value: string): Uint8Array;
  log: Log;
}

/** The transport and path for one tool server. */
export interface Route {
  send: Transport;
  /** The path that requests are confined to, which the component has accepted; `/` for none. */
  upstreamPath: string;
}

/** Checks a request, then forwards or refuses it. Rejects only if the client has gone. */
export async function proxy(guard: Guard, request: Incoming, route: Route): Promise<Reply> {
  try {
    return await guarded(guard, request, route);
  } catch (error) {
    if (!(error instanceof EngineFailure)) throw error;
    return failure(503, "edge_failed", "The edge failed, and is starting again. Retry shortly.");
  }
}

async function guarded(guard: Guard, request: Incoming, route: Route): Promise<Reply> {
  const { engine, follower } = guard;
  const { send, upstreamPath } = route;
  const [token] = await Promise.all([guard.verify?.(request.headers), follower.waitForSync()]);
  const headers = encoded(guard, request.headers);
  // Made anew for each use, since a token may expire while the body arrives.
  const head = (): RequestHead => ({
    method: request.method,
    path: request.path,
    headers,
    subject: token && Date.now() < token.expiresAtMs ? token.subject : undefined,
  });

  // One engine may serve several upstreams, so each call to it sets the path first.
  const screened = engine.attempt<void, Refusal>(({ traffic }) => {
    traffic.confine(upstreamPath);
    traffic.screen(head(), now());
  });
  if (!screened.ok) return screened.error;
  if (!request.path.startsWith("/")) {
    return failure(400, "invalid_request", "The request's target must be a path.");
  }
  const body = await readBounded(engine.maxBody, request.body());
  const [callerSubject, signal] = [token?.sub, request.signal];
  const verdict = await judge(guard, { head, body, callerSubject, upstreamPath, signal });
  guard.reporter.wake();
  return verdict.tag === "refuse" ? verdict.val : forward(guard, request, body, verdict.val, send);
}

async function forward(
  guard: Guard,
  { method, path, headers, signal }: Incoming,
  body: Bytes,
  permit: Permit,
  send: Transport,
): Promise<Reply> {
  const filter = permit.filter && new ReplyFilter(guard, permit.filter, signal);
  const passed = without(endToEnd(headers), ["host", "content-length", "expect"]);
  const reply = await send({
    method,
    path: permit.path ?? path,
    headers: edited(passed, permit.edits),
    body,
    signal,
  }).catch((error) => {
    if (!signal.aborted) guard.log(`the upstream did not answer: ${error?.cause ?? error}`);
  });
  if (!reply) {
    filter?.dispose();
    return failure(502, "upstream_failed", "The tool server did not answer.");
  }

  const lines = endToEnd(reply.headers);
  if (!filter) return { ...reply, headers: lines };
  const edits = filter.open(reply.status, encoded(guard, lines));
  if (!reply.body) filter.dispose();
  return {
    status: reply.status,
    headers: edited(lines, edits),
    body: reply.body && filter.apply(reply.body),
  };
}

function encoded(guard: Guard, lines: Line[]): Header[] {
  return lines.map(([name, value]) => [name, guard.headerBytes(value)]);
}

/** An error reply for a failure in the host, as opposed to a refusal by the guard. */
function failure(status: number, reason: string, message: string): Reply {
  const error = { code: status, message, data: { reason } };
  return {
    status,
    headers: [
      ["content-type", "application/json"],
      ["x-grantry-reason", reason],
    ],
    body: JSON.stringify({ jsonrpc: "2.0", id: null, error }),
  };
}
