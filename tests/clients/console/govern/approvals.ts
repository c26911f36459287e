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

  const base = { name: "base", allowed_action_types: ["ev.*"], denied_action_types: ["ev.wipe"] };
  await admin("POST", "/enforce/roles", base);
  const reader = { name: "reader", allowed_action_types: ["docs.*"], inherits_from: "base" };
  await admin("POST", "/enforce/roles", reader);
  await admin("POST", "/apply", { agents: [{ name: "other", grants: ["ev.get-env"] }] });
  await author("POST", "/agents", { name: "helper", trust_level: 35 });
  await author("POST", "/agents/helper/permissions", { tool_name: "crm.*" });
  await author("POST", "/enforce/roles/reader/assign", { agent_id: "helper" });
  await ask("First run");
  assert.equal(await badge.innerText(), "1");
  await shows(card("First run"), "carl@", "ACTIVE", "ALLOW crm.*", "through reader", "35 of");
  const gains = page.getByRole("region", { name: "Gains" });
  await shows(gains, "ALLOW ev.* through reader → base", "Known tools (1) ev.get-env");
  await shows(page.getByRole("region", { name: "Loses" }), "DENY ev.wipe through reader → base");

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

  await ask("Widened", "pay");
  await submit(card("Widened"), "Approve");
  await card("Widened").getByRole("link", { name: "Open" }).click();
  await shows(gains, "ALLOW pay", "Known tools (1) pay");
  await shows(main, "expires in 7 days");
  await admin("PUT", "/enforce/roles/base", { allowed_action_types: ["ev*"] });
  await submit(page, "Deploy");
  await site.refused(page, 409, 'The role "base" has widened');

  await ask("Mistaken", "pay");
  await own.goto("/console/approvals");
  await own.getByText("Withdraw this request").click();
  await fill(own, { reason: "Wrong tool" });
  await submit(own, "Withdraw");
  await own.getByRole("link", { name: "Withdrawn" }).click();
  await shows(own.getByRole("article"), "Withdrawn by carl@example.org", "Wrong tool");
}
