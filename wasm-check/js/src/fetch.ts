// Both ends of the proxy in terms of `Request` and `Response`.

import type { Incoming, Outgoing, Reply, UpstreamReply } from "./exchange.ts";
import { itemsOf, type Line, without } from "./headers.ts";

export type Fetch = (request: Request) => Response | Promise<Response>;

export async function answer(
  request: Request,
  handle: (incoming: Incoming) => Promise<Reply>,
): Promise<Response> {
  const client = new AbortController();
  const abort = () => client.abort();
  if (request.signal.aborted) abort();
  request.signal.addEventListener("abort", abort);

  const { pathname, search } = new URL(request.url);
  const { status, headers, body } = await handle({
    method: request.method,
    path: pathname + search,
    headers: [...request.headers],
    body: () => request.body?.values({ preventCancel: true }) ?? [],
    signal: client.signal,
  });
  // Without `manual`, workerd would compress again a body that is labelled as compressed.
  const init = { status, headers, encodeBody: "manual" };
  const isBodyInit = body === null || typeof body === "string" || body instanceof ReadableStream;
  // A garbage-collected request stops relaying its signal, so the stream keeps a reference.
  const cancel = () => {
    request.signal.removeEventListener("abort", abort);
    abort();
  };
  return new Response(isBodyInit ? body : streamOf(body, cancel), init);
}

function streamOf(body: AsyncIterable<Uint8Array>, cancel: () => void): ReadableStream {
  const chunks = body[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel,
  });
}

export function toRequest(origin: string, outgoing: Outgoing): Request {
  const { method, path, headers, body, signal } = outgoing;
  // Joined as text: resolving `//host/x` against the origin would change the host.
  return new Request(origin + path, {
    method,
    headers,
    body: body.length > 0 ? body : null,
    signal,
    redirect: "manual",
  });
}

/**
 * Converts a `Response`. `decoded` lists the content codings that the runtime decodes while leaving
 * `Content-Encoding` in place.
 */
export function fromResponse(response: Response, decoded: string[] = []): UpstreamReply {
  let headers: Line[] = [...response.headers];
  const codings = itemsOf(headers, "content-encoding");
  if (response.body && codings.length > 0 && codings.every((name) => decoded.includes(name))) {
    headers = without(headers, ["content-encoding", "content-length"]);
  }
  return { status: response.status, headers, body: response.body };
}
