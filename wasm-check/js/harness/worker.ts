// The workerd edge of the Rust tests.

import { createEdge, type Edge, type Upstream } from "@grantry/edge";
import { CALL_PATH, call, type Plan } from "./plan.ts";

let edge: Edge | undefined;

export default {
  async fetch(request: Request, env: { PLAN: Plan; BINDING: Upstream }): Promise<Response> {
    const { options, upstream, indirect } = env.PLAN;
    edge ??= createEdge(options);
    if (new URL(request.url).pathname === CALL_PATH) {
      return new Response(await call(edge, await request.text()));
    }
    return edge.fetch(request, indirect ? env.BINDING : upstream);
  },
};
