// What both TypeScript clients do. It only records what happened: tests/suite/clients.rs asserts.

/** Shorter than the harness's timeout, so that a hang fails with the SDK's own error. */
const timeout = 40_000;

export const INFO = { name: "grantry-test", version: "1.0.0" };
export const capabilities = { sampling: {}, elicitation: { form: {} } };
export const SAMPLED = {
  role: "assistant",
  model: "none",
  content: { type: "text", text: "yes" },
} as const;
export const ELICITED = { action: "accept", content: { name: "Ada" } } as const;

interface CallOptions {
  timeout: number;
  onprogress?: (event: { message?: string }) => void;
}

export interface Session {
  version: string | undefined;
  /** The first notification that came outside any call. */
  notified: Promise<{ method: string }>;
  listTools(): Promise<{ tools: { name: string }[] }>;
  callTool(
    params: { name: string; arguments: Record<string, unknown> },
    options: CallOptions,
  ): Promise<Record<string, unknown>>;
  /** The class that the SDK raises for a JSON-RPC error. */
  Error: new (
    ...args: never[]
  ) => { code: number; data?: unknown };
}

/** The transport's arguments, from the command line: URL KEY. */
export function endpoint(): [URL, { requestInit: RequestInit }] {
  const [url = "", key = ""] = process.argv.slice(2);
  return [new URL(url), { requestInit: { headers: { "X-Agent-Key": key } } }];
}

export async function runScenario(session: Session): Promise<void> {
  async function call(name: string, text?: string, onprogress?: CallOptions["onprogress"]) {
    const result = await session.callTool({ name, arguments: { text } }, { timeout, onprogress });
    return (result.content as { text: string }[]).map((part) => part.text).join("");
  }

  function raised(error: unknown) {
    if (!(error instanceof session.Error)) throw error;
    return { code: error.code, data: error.data };
  }

  const record = {
    version: session.version,
    notified: (await session.notified).method,
    tools: (await session.listTools()).tools.map((tool) => tool.name),
    echo: await call("echo", "héllo"),
    secret: await call("secret").catch(raised),
    echo_again: await call("echo", "still here"),
  };
  let release: Promise<string> | undefined;
  const wait = await call("wait", undefined, ({ message }) => {
    release = call("release", message);
  });
  const rest = {
    release: await release,
    sample: await call("sample"),
    elicit: await call("elicit"),
  };
  console.log(JSON.stringify({ ...record, wait, ...rest }));
}
