import type { JSONWebKeySet } from "jose";

/** The settings that every kind of edge takes. The component checks them. */
export interface Settings {
  /** The edge token: the credential for fetching snapshots, and the public key to trust. */
  edgeToken: string;
  /** The server name that prefixes tool names: the handlers check `echo` as `NAME.echo`. */
  server?: string;
  protocol?: "mcp" | "execute";
  identity?: "key" | "jwt" | "header";
  /** The claim that holds the agent's id or name; `sub` by default. */
  jwtClaim?: string;
  /** Labels that roles' scopes are compared with. */
  scopes?: string[];
  mode?: "enforce" | "monitor";
  /** Deny everything once the core has been silent this long: `60s` by default, or `off`. */
  maxStaleness?: string;
  denyStatus?: 200 | 403;
  /** The largest request body; `4MiB` by default. */
  maxBody?: string;
  /** How long a call that needs approval waits for it; `45s` by default. */
  askWait?: string;
  publicPaths?: string[];
  allowMethods?: string[];
}

export interface Options extends Settings {
  /**
   * The core's URL. Given several, the edge uses one, and fails over to the next on any failure.
   */
  coreUrl: string | URL | readonly (string | URL)[];
  /** The unique name that identifies this process to `grantry edge stop`. */
  instance?: string;
  jwtIssuer?: string;
  jwtAudience?: string;
  /** The issuer's public keys, or the URL that serves them. */
  jwks?: JSONWebKeySet | string | URL;
  /**
   * A request that finds the snapshot this old refreshes it first; 1000 by default in workerd.
   * In Node, setting it turns the background long poll off.
   */
  refreshIntervalMs?: number;
  /** How long a request waits for the core; 2000 by default. */
  refreshTimeoutMs?: number;
  /** Confines requests to this path, for an upstream that is not a URL with a path of its own. */
  upstreamPath?: string;
  /** Logs problems with the core, the upstream or the engine; `console.warn` by default. */
  log?: Log;
}

export type Log = (message: string) => void;

const HOST_OPTIONS: readonly string[] = [
  "coreUrl",
  "instance",
  "jwtIssuer",
  "jwtAudience",
  "jwks",
  "refreshIntervalMs",
  "refreshTimeoutMs",
  "upstreamPath",
  "log",
] satisfies (keyof Options)[];

/**
 * The settings as JSON for the component. Unknown options are included, so that it refuses them.
 */
export function settingsJson(options: Options): string {
  if ((options.identity as string) === "mtls") {
    throw new TypeError("identity: 'mtls' needs Envoy. Use 'key', 'jwt' or 'header' here.");
  }
  const fields = Object.entries(options)
    .filter(([name]) => !HOST_OPTIONS.includes(name))
    .map(([name, value]) => {
      if (name.includes("_")) {
        const camel = name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
        throw new TypeError(`${name}: options are in camel case. Write ${camel}.`);
      }
      return [name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`), value];
    });
  return JSON.stringify(Object.fromEntries(fields));
}

export function httpUrl(option: string, value: string | URL): URL {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  if (url?.username || url?.password) {
    throw new TypeError(`${option}: the URL contains a user name or password. Leave them out.`);
  }
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new TypeError(`${option}: '${value}' is not a URL that starts with http:// or https://.`);
  }
  return url;
}

const HOUR_MS = 3_600_000;

export function milliseconds(option: string, value: number, least: number): number {
  if (!Number.isInteger(value) || value < least || value > HOUR_MS) {
    throw new TypeError(`${option}: '${value}' is not a whole number from ${least} to ${HOUR_MS}.`);
  }
  return value;
}
