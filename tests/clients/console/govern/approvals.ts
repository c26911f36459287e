import assert from "node:assert/strict";
import { allows, fill, type Site, shows, submit } from "./site.ts";

export async function approvals(site: Site): Promise<void> {
  const [admin, author] = [await site.api("ann"), await site.api("carl")];
  const page = await site.logIn("ann");
  const [main, badge] = [page.locator("main"), page.locator("aside .count")];
  const card = (text: string) => page.getByRole("article").filter({ hasText: text });
  const ask = async (message: string, tool?: string) => {
    const changes = tool && { grant: [{ tool_name: tool }] };
    const request = { asset_type: "agent", asset_id: "helper", message, changes };
    await author("POST", "/rbac/approvals", request);
    await page.goto("/console/approvals");
  };
  await shows(main, "Nothing awaits a decision");
  assert.equal(await badge.count(), 0);

  await admin("POST", "/enforce/roles", { name: "reader", allowed_action_types: ["docs.*"] });
  await author("POST", "/agents", { name: "helper", trust_level: 35 });
  await author("POST", "/agents/helper/permissions", { tool_name: "crm.*" });
  await author("POST", "/enforce/roles/reader/assign", { agent_id: "helper" });
  await ask("First run");
  assert.equal(await badge.innerText(), "1");
  await shows(card("First run"), "carl@", "ACTIVE", "ALLOW crm.*", "reader allows docs.*", "35 of");

  const own = await site.logIn("carl");
  await shows(own.getByRole("article"), "An admin must decide");
  assert.equal(await own.getByRole("button", { name: "Approve" }).count(), 0);

  await fill(page, { reason: "Looks right" });
  await submit(page, "Approve");
  assert.equal(await badge.count(), 0);
  await shows(main, "Ready to deploy", "Approved by ann@example.org", "Looks right");
  assert.equal(await allows(admin, "helper", "crm.read"), false);
  await submit(page, "Deploy");
  await shows(main, "Deployed helper.");
  assert.equal(await allows(admin, "helper", "crm.read"), true);

  await ask("Refunds", "billing.*");
  await shows(card("Refunds"), "billing.*");
  await fill(page, { reason: "Too wide" });
  await submit(page, "Reject");
  await page.getByRole("link", { name: "Rejected" }).click();
  await shows(card("Refunds"), "Rejected by ann@example.org", "Too wide");

  // Deploy must never put in force another request than the one that it stands under.
  await ask("Earlier", "mail.read");
  await submit(card("Earlier"), "Approve");
  await ask("Later", "mail.send");
  await submit(card("Later"), "Approve");
  await submit(card("Earlier"), "Deploy");
  assert.equal(await allows(admin, "helper", "mail.read"), true);
  assert.equal(await allows(admin, "helper", "mail.send"), false);
  await page.getByRole("link", { name: "Outdated" }).click();
  await shows(card("Later"), "Outdated", "can no longer be used");
  assert.equal(await main.getByRole("button").count(), 0);
}
