import { createEdge, type Edge } from "@grantry/edge/workerd";

interface Env {
  GRANTRY_URL: string;
  GRANTRY_EDGE_TOKEN: string;
  UPSTREAM: string;
}

// Kept between requests, because it holds the snapshot.
let edge: Edge | undefined;

export default {
  fetch(request: Request, env: Env): Promise<Response> {
    edge ??= createEdge({ coreUrl: env.GRANTRY_URL, edgeToken: env.GRANTRY_EDGE_TOKEN });
    return edge.fetch(request, env.UPSTREAM);
  },
};
