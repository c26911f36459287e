// Prints the outcome of a call, and throws unless it is the expected one.
import type { Outcome } from "./agent.ts";

export function allowed(label: string, outcome: Outcome, text: string): void {
  show(label, outcome);
  if (!outcome.allowed || outcome.text !== text) {
    throw new Error(`${label} should have been allowed, and have answered "${text}".`);
  }
}

export function denied(label: string, outcome: Outcome, reason: string): void {
  show(label, outcome);
  if (outcome.allowed || outcome.reason !== reason) {
    throw new Error(`${label} should have been denied as ${reason}.`);
  }
}

function show(label: string, outcome: Outcome): void {
  const result = outcome.allowed
    ? `ALLOWED  ${outcome.text}`
    : `DENIED   ${outcome.reason}: ${outcome.message}`;
  console.log(`   ${label.padEnd(20)} ${result}`);
}
