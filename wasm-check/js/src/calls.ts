// Decisions on a call with its arguments, and the loop that counts and holds a request.

import type * as wit from "../generated/interfaces/grantry-check-calls.js";
import type { RequestHead } from "../generated/interfaces/grantry-check-traffic.js";
import { type Engine, now } from "./engine.ts";
import type { Bytes } from "./exchange.ts";
import type { Guard } from "./proxy.ts";
import type { Call, CallDecision, CallReason } from "./results.ts";
import { sleep } from "./time.ts";

interface Request {
  /** Made anew for each use, since a token may expire while the request waits. */
  head(): RequestHead;
  body: Bytes;
  callerSubject: string | undefined;
  upstreamPath: string;
  signal: AbortSignal;
}

type FinalVerdict = Extract<wit.Verdict, { tag: "forward" | "refuse" }>;

/** Judges a request until it is forwarded or refused. Rejects if its client goes while it is held. */
export async function judge(guard: Guard, request: Request): Promise<FinalVerdict> {
  const { engine, follower, core } = guard;
  const { callerSubject, signal } = request;
  let resume: wit.Resume | undefined;
  for (;;) {
    if (resume?.outcome.tag !== "counted") await follower.waitForSync();
    const verdict = engine.call(({ traffic, calls }) => {
      traffic.confine(request.upstreamPath);
      const options = { callerSubject, canHold: true, resume };
      return calls.judge(request.head(), request.body, options, now());
    });
    if (verdict.tag === "count") {
      const { checkpoint, limits } = verdict.val;
      const throttled = engine.call(({ calls }) => calls.take(limits, now()));
      resume = { checkpoint, outcome: { tag: "counted", val: throttled } };
    } else if (verdict.tag === "ask") {
      const question = verdict.val;
      if (question.pauseMs > 0) await sleep(question.pauseMs);
      // An approval must not be used up for a client that has gone.
      signal.throwIfAborted();
      const reply = await core.request(question, signal);
      signal.throwIfAborted();
      const answer = reply?.body && { status: reply.status, body: reply.body };
      resume = { checkpoint: question.checkpoint, outcome: { tag: "answered", val: answer } };
    } else {
      return verdict;
    }
  }
}

/** Decides on a call and, if `counts`, counts an allowed one against its rate limits. */
export function decideCall(engine: Engine, call: Call, counts: boolean): CallDecision {
  const { agent, tool, arguments: values, subject } = call;
  const json = typeof values === "string" ? values : JSON.stringify(values);
  const made = engine.attempt<wit.CallDecision, string>(({ calls }) =>
    calls.decide(agent, tool, json, subject, now()),
  );
  if (!made.ok) throw new TypeError(`arguments: ${made.error}.`);
  const { limits, ...decision } = made.value;
  const revision = Number(decision.revision);
  const isCounted = counts && decision.allowed && limits.length > 0;
  const full = isCounted ? engine.call(({ calls }) => calls.take(limits, now())) : undefined;
  if (!full) return { ...decision, reason: decision.reason as CallReason, revision };
  return {
    allowed: false,
    reason: "rate_limited",
    explanation: "the agent has reached a rate limit",
    retryAfterMs: full.retryAfterMs,
    revision,
  };
}
