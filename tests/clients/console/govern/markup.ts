import assert from "node:assert/strict";
import { serveTools } from "./mcp.ts";
import { fill, type Site, shows, submit } from "./site.ts";

/** Would break out of text, of an attribute or of a textarea. */
const marked = (word: string): string => `"'></textarea><marquee>${word}`;

export async function markup(site: Site): Promise<void> {
  const [admin, author] = [await site.api("ann"), await site.api("carl")];
  const page = await site.logIn("ann");
  const create = async (path: string, body: object) =>
    (await admin<{ id: string }>("POST", path, body)).id;
  const showsAsText = async (...words: string[]) => {
    const text = (await page.locator("main").textContent()) ?? "";
    for (const word of words) assert(text.includes(marked(word)), `${word} at ${page.url()}`);
    assert.equal(await page.locator("marquee").count(), 0, page.url());
  };
  const visit = async (path: string, ...words: string[]) => {
    await page.goto(`/console/${path}`);
    await showsAsText(...words);
  };

  await create("/users", { email: "max@example.org", name: marked("user") });
  const team = await create("/teams", { name: marked("team") });
  await create(`/teams/${team}/members`, { user_id: "max@example.org" });
  const principal = await create("/rbac/service-principals", { name: marked("ci"), team_id: team });
  const members = { name: marked("group"), team_id: team, member_ids: [principal] };
  const group = await create("/rbac/groups", members);
  await visit("people", "user");
  await visit("people/teams", "team");
  await visit(`people/teams/${team}`, "team", "user");
  await visit("people/groups", "group", "team");
  await visit(`people/groups/${group}`, "group", "ci");
  await visit("people/principals", "ci", "team");

  await author("POST", "/agents", { name: "bot", description: marked("purpose") });
  const asset = { type: "prompt", name: "greeting", config: { text: "<marquee>" } };
  await author("POST", "/assets", asset);
  await author("POST", "/rbac/approvals", { asset_type: "prompt", asset_id: "greeting" });
  const request = { asset_type: "agent", asset_id: "bot", message: marked("message") };
  await author("POST", "/rbac/approvals", request);
  await visit("approvals", "purpose", "message");
  await shows(page.locator("pre"), "<marquee>");
  const card = page.getByRole("article", { name: "bot" });
  await fill(card, { reason: marked("reason") });
  await submit(card, "Approve");
  await showsAsText("reason");

  await visit("sharing/agent/bot");
  await fill(page, { principal_type: "team", principal_id: marked("team") });
  await submit(page, "Share");
  await showsAsText("team");

  const { url } = await serveTools({ read: marked("tool"), "<marquee>name": "" });
  await create("/servers", { name: "crm", url, description: marked("server") });
  await visit("servers", "server");
  await visit("servers/crm", "server");
  await submit(page, "Sync tools");
  await shows(page.locator("main"), "<marquee>name");
  await visit("servers/crm", "tool");
  await visit(`servers?q=${encodeURIComponent(marked("search"))}`);
  await create("/edges/tokens", { name: marked("edge") });
  await visit("edges", "edge");

  await visit("audit", "user", "team", "purpose", "message", "reason", "server", "edge");
  await visit(`audit?actor=${encodeURIComponent(marked("actor"))}`);
  await visit("audit/verify");
  await shows(page.getByRole("alert"), "tampered with", "Event #2 ");
}
