// Runs a real OpenID provider, and logs in to a core through it with a real browser.
// Usage: sso_login.ts PORT CORE_URL. Prints what each login gave, as JSON.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { launchBrowser } from "./browser.ts";

const [port, core] = process.argv.slice(2);
const FORM = `<form method="post"><input name="login"><button>Sign in</button></form>`;
let groups: string[] = [];

const { privateKey } = await generateKeyPair("RS256", { extractable: true });
const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [
    {
      client_id: "grantry",
      client_secret: "the client's secret",
      redirect_uris: [`${core}/auth/oidc/callback`],
    },
  ],
  jwks: { keys: [await exportJWK(privateKey)] },
  pkce: { required: () => true },
  claims: { email: ["email", "email_verified"], profile: ["name", "groups"] },
  features: { devInteractions: { enabled: false } },
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({ sub, name: sub, email: `${sub}@acme.test`, email_verified: true, groups }),
  }),
});

async function interact(request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method === "GET") {
    response.writeHead(200, { "content-type": "text/html" }).end(FORM);
    return;
  }
  const accountId = new URLSearchParams(await text(request)).get("login") ?? "";
  const grant = new provider.Grant({ accountId, clientId: "grantry" });
  grant.addOIDCScope("openid email profile");
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

const protocol = provider.callback();
const server = createServer((request, response) =>
  (request.url?.startsWith("/interaction/") ? interact : protocol)(request, response),
);
await once(server.listen(Number(port), "127.0.0.1"), "listening");
const browser = await launchBrowser();

async function logIn(memberOf: string[], next?: string): Promise<object> {
  groups = memberOf;
  const page = await browser.newPage();
  await page.goto(`${core}/auth/oidc/login${next ? `?next=${next}` : ""}`);
  await page.fill("input", "ada");
  const [landing] = await Promise.all([
    page.waitForResponse((reply) => reply.url().startsWith(`${core}${next ?? "/auth/oidc"}`)),
    page.click("button"),
  ]);
  const cookies = await page.context().cookies();
  const session = cookies.find((cookie) => cookie.name === "grantry_session");
  const token = session?.value ?? (await landing.json()).data.access_token;
  const me = await fetch(`${core}/auth/me`, { headers: { authorization: `Bearer ${token}` } });
  return { session, me: await me.json() };
}

try {
  const logins = [await logIn(["staff", "ml", "sec"]), await logIn(["staff"], "/console/agents")];
  console.log(JSON.stringify(logins));
} finally {
  await browser.close();
  server.close().closeAllConnections();
}
