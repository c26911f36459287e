// The types that an edge returns. Every value can be serialised as JSON.

import type * as decisions from "../generated/interfaces/grantry-check-decisions.js";

type Snake<T> = T extends `${infer Head}-${infer Tail}` ? `${Head}_${Snake<Tail>}` : T;

/** The rule that determined a decision, spelt as everywhere else in Grantry: `no_grant`. */
export type Reason = Snake<decisions.Reason> | "edge_failed";

export interface Decision {
  allowed: boolean;
  reason: Reason;
  /** The grant's pattern or the role's name that determined the decision. */
  matched?: string;
  /** 0 with no snapshot. */
  revision: number;
}

export interface Call {
  /** The agent's id or name. */
  agent: string;
  tool: string;
  /** An object, or its JSON text. Without it, every condition on `args` is unknown. */
  arguments?: object | string;
  /** The value of `caller.subject`. */
  subject?: string;
}

export type CallReason =
  Reason | "condition_not_met" | "ambiguous_key" | "rate_limited" | "needs_approval";

export interface CallDecision extends Omit<Decision, "reason"> {
  reason: CallReason;
  /** The condition of the rule that gave the reason. */
  condition?: string;
  /** Why the call is not allowed, as a clause to follow "because". Empty if it is. */
  explanation: string;
  /** For `rate_limited`, the time until there is room. */
  retryAfterMs?: number;
}

export type Authentication =
  | { agent: { id: string; name: string }; reason?: undefined }
  | { agent?: undefined; reason: Reason | "invalid_credential" };

export interface Status {
  /** Whether there is a snapshot, and it is not stale. */
  ready: boolean;
  position?: { epoch: number; revision: number };
  /** The time since the core last confirmed that the snapshot is current. */
  ageMs?: number;
  halted: boolean;
  agents: number;
  keys: number;
  roles: number;
  patterns: number;
  /** How many of the core's messages were refused. */
  refused: number;
  /** How many decisions will never be reported to the core. */
  droppedDecisions: number;
  /** Why the last exchange with the core failed, if it did. */
  problem?: string;
}

export interface Count {
  outcome: "allow" | "deny" | "monitor";
  reason: string;
  requests: number;
}
