import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { fill, open, type Site, shows, submit } from "./site.ts";

export async function people(site: Site): Promise<void> {
  const page = await site.logIn("ann");
  for (const steps of [teams, sharing, secrets]) await steps(site, page);
}

async function teams(site: Site, page: Page): Promise<void> {
  await page.goto("/console/people");
  await fill(await open(page, "Add a user"), { email: "dan@example.org", role: "auditor" });
  await submit(page, "Add");
  await fill(await open(page, "Edit dan@"), { role: "security" });
  await submit(page, "Save");
  await shows(page.getByRole("row", { name: "dan@" }), "security");

  await page.goto("/console/people/teams");
  await fill(await open(page, "Create a team"), { name: "ml" });
  await submit(page, "Create");
  for (const user_id of ["vera@example.org", "dan@example.org"]) {
    await fill(page, { user_id, role: "contributor" });
    await submit(page, "Add to the team");
  }
  await page.getByLabel("Role of vera@").selectOption("deployer");
  await submit(page, "Save vera@example.org");
  await submit(await open(page, "Remove dan@"), "Yes, remove");

  await page.goto("/console/people/groups");
  await fill(await open(page, "Create a group"), { name: "on-call", team_id: "ml" });
  await submit(page, "Create");
  await fill(page, { member_id: "dan@example.org" });
  await submit(page, "Add to the group");
  await shows(page.getByRole("table"), "dan@example.org");
  await submit(await open(page, "Delete on-call"), "Yes, delete");
  const admin = await site.api("ann");
  assert.equal((await admin<{ total: number }>("GET", "/rbac/groups")).total, 0);
}

async function sharing(site: Site, page: Page): Promise<void> {
  const [admin, carl] = [await site.api("ann"), await site.api("carl")];
  const may = async (action: string) => {
    const query = `resource_type=agent&resource_id=bot&action=${action}`;
    return (await carl<{ allowed: boolean }>("GET", `/rbac/permissions/check?${query}`)).allowed;
  };
  await admin("POST", "/agents", { name: "bot" });
  await page.goto("/console/sharing/agent/bot");
  await submit(page, "Make private");
  await assert.rejects(carl("GET", "/agents/bot"), /404/);

  await fill(page, { principal_id: "karl@example.org" });
  await page.getByLabel("write", { exact: true }).check();
  await submit(page, "Share");
  await site.refused(page, 422, "karl@example.org");
  await fill(page, { principal_id: "carl@example.org" });
  await submit(page, "Share");
  assert.equal(await may("write"), true);

  await page.getByLabel("write for carl@").uncheck();
  await page.getByLabel("use for carl@").check();
  await submit(page, "Save carl@example.org");
  assert.deepEqual([await may("write"), await may("use")], [false, true]);
  await submit(await open(page, "Remove carl@"), "Yes, remove");
  await assert.rejects(carl("GET", "/agents/bot"), /404/);

  await fill(await open(page, "Transfer ownership"), { owner: "carl" });
  await submit(page, "Yes, transfer");
  await site.refused(page, 422, "No user or service principal");
  await fill(page, { owner: "carl@example.org" });
  await submit(page, "Yes, transfer");
  await shows(page.getByRole("row", { name: "carl@" }), "Owner");
  assert.equal(await may("admin"), true);
}

async function secrets(site: Site, page: Page): Promise<void> {
  const takeSecret = async () => {
    const secret = await page.getByLabel("Secret").inputValue();
    const kept = page.url() + JSON.stringify(await page.context().cookies());
    await page.getByRole("link", { name: "I have copied it" }).click();
    await page.getByRole("table").first().waitFor();
    assert(!(kept + (await page.content())).includes(secret));
    return site.as(secret);
  };
  await page.goto("/console/people/principals");
  await fill(await open(page, "Create a principal"), { name: "ci" });
  await submit(page, "Create");
  const first = await takeSecret();
  await first("GET", "/auth/me");
  await submit(await open(page, "Rotate"), "Yes, rotate");
  await (await takeSecret())("GET", "/auth/me");
  await assert.rejects(first("GET", "/auth/me"), /401/);

  await page.goto("/console/edges");
  await shows(page.getByRole("table").first(), "gateway");
  await submit(await open(page, "Forget"), "Yes, forget");
  await shows(page.getByRole("status"), "Forgot the worker.");
  await fill(await open(page, "Create a token"), { name: "west" });
  await submit(page, "Create");
  const edge = await takeSecret();
  await assert.rejects(edge("GET", "/agents"), /403/);
  await submit(await open(page, "Revoke west"), "Yes, revoke");
  await assert.rejects(edge("GET", "/agents"), /401/);
}
