import assert from "node:assert/strict";
import { serveTools } from "./mcp.ts";
import { allows, fill, open, type Site, shows, submit } from "./site.ts";

const SECRET = "Bearer s3cr3t: of the server";

export async function servers(site: Site): Promise<void> {
  const [admin, page] = [await site.api("ann"), await site.logIn("ann")];
  const [main, crm] = [page.locator("main"), await serveTools({ read: "Reads.", list: "Lists." })];
  await admin("POST", "/agents", { name: "bot" });
  await admin("POST", "/agents/bot/permissions", { tool_name: "crm.*" });

  await page.goto("/console/servers");
  const fields = { name: "crm", url: crm.url, headers: `Authorization: ${SECRET}\nno colon` };
  await fill(await open(page, "Register a server"), fields);
  await submit(page, "Register");
  await site.refused(page, 422, "Line 2 of the headers");
  assert(!(await page.content()).includes("s3cr3t"));
  await fill(page, { headers: `Authorization: ${SECRET}` });
  await submit(page, "Register");
  await submit(page, "Check health");
  await shows(main, "crm is healthy", "authorization");
  assert.equal(crm.lastAuthorization, SECRET);

  await submit(page, "Sync tools");
  crm.tools = { read: "Reads, and more.", wipe: "Wipes." };
  await page.getByRole("link", { name: "Back to the server" }).click();
  await shows(page.getByRole("table"), "crm.list", "Reads.");
  await submit(page, "Sync tools");
  await shows(main, "New 1 crm.wipe", "Changed 1 crm.read", "Gone 1 crm.list");
  await shows(page.getByRole("table"), "crm.*", "crm.wipe", "bot");

  await page.goto("/console/servers");
  await submit(await open(page, "Turn off crm"), "Yes, turn off");
  assert.equal(await allows(admin, "bot", "crm.read"), false);
  await submit(page, "Turn on crm");
  assert.equal(await allows(admin, "bot", "crm.read"), true);

  const narrowing = { scope: "servers-read agents-read" };
  const issued = await admin<{ access_token: string }>("POST", "/auth/tokens", narrowing);
  const source = { name: "mirror", url: site.url, token: issued.access_token };
  await fill(await open(page, "Add a federation"), source);
  await submit(page, "Add");
  await submit(page, "Sync mirror");
  await shows(main, "0 created", "2 skipped");
  await page.goto("/console/servers");
  await submit(await open(page, "Delete mirror"), "Yes, delete");
  await shows(main, "No federation yet");
  await page.goto("/console/servers/crm");
  await fill(await open(page, "Edit"), { description: "Customers" });
  await submit(page, "Save");
  await shows(main, "Customers", "authorization");
  await submit(await open(page, "Delete crm"), "Yes, delete");

  await page.goto("/console/audit");
  await fill(page, { asset: "servers/crm", action: "server_updated", since: "2020-01-01T00:00" });
  await submit(page, "Filter");
  await page.locator(".event summary").press("Enter");
  await shows(page.getByRole("row", { name: "description" }).locator("ins"), "Customers");
  await fill(page, { asset: "things/crm" });
  await submit(page, "Filter");
  await shows(page.getByRole("alert"), "things/crm");

  await page.getByRole("link", { name: "Verify the log" }).click();
  await shows(page.getByRole("status"), "The log is intact.");
  const { head } = await admin<{ head: { hash: string } }>("GET", "/audit/verify");
  assert.equal(JSON.parse(await page.locator("pre").innerText()).hash, head.hash);
}
