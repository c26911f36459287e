import assert from "node:assert/strict";
import { fill, type Site, shows, submit } from "./site.ts";

export async function heldCalls(site: Site): Promise<void> {
  const admin = await site.api("ann");
  const agent = await admin<{ id: string }>("POST", "/agents", { name: "finance" });
  await admin("PUT", "/permissions/agent/finance", { updated: [], removed: [], public: true });
  const edge = site.as(
    (await admin<{ token: string }>("POST", "/edges/tokens", { name: "e" })).token,
  );
  const send = (text: string, subject?: string) =>
    edge<{ id: string; outcome: string; reason: string | null }>("POST", "/held-calls", {
      agent_id: agent.id,
      tool: "pay.refund",
      arguments: text,
      subject,
      rule_id: agent.id,
      nonce: crypto.randomUUID().replaceAll("-", ""),
    });
  const page = await site.logIn("ann");
  const [main, card] = [page.locator("main"), page.getByRole("article")];
  await page.getByRole("link", { name: "Held calls" }).click();
  await shows(main, "No call awaits a decision");

  const markup = "</pre><img src=x onerror=alert(1)>";
  const refund = `{"amount":9007199254740993,"note":"${markup}\u202egpj.exe\u200b"}`;
  const { id } = await send(refund, `${markup}\u2066`);
  await page.getByRole("link", { name: "Refresh" }).click();
  await shows(card, "finance calls pay.refund", "Pending", `On behalf of ${markup}\\u2066`);
  const shown = `{\n  "amount": 9007199254740993,\n  "note": "${markup}\\u202egpj.exe\\u200b"\n}`;
  assert.equal(await card.locator("pre").innerText(), shown);
  assert.equal(await main.locator("img").count(), 0);

  const viewer = await site.logIn("vera");
  await viewer.goto(`/console/held-calls/${id}`);
  await shows(viewer.getByRole("article"), "Only the agent's approvers can see them");
  assert(!(await viewer.content()).includes("9007199254740993"));
  assert.equal(await viewer.locator("main").getByRole("button").count(), 0);

  await submit(card, "Approve");
  await shows(main, "Approved. finance may make this call", "No call awaits a decision");
  assert.equal((await send(refund, `${markup}\u2066`)).outcome, "released");
  await page.getByRole("link", { name: "Used" }).click();
  await shows(card, "Used", "Approved by ann@example.org");

  await page.goto(`/console/held-calls/${(await send("[1]")).id}`);
  await fill(page, { reason: "Too much" });
  await submit(card, "Reject");
  await shows(card, "Rejected by ann@example.org", "Too much");
  assert.equal((await send("[1]")).reason, "Too much");

  const late = await send("[2]");
  await page.goto(`/console/held-calls/${late.id}`);
  await admin("POST", `/held-calls/${late.id}/reject`, {});
  await submit(card, "Approve");
  await site.refused(page, 409, "already rejected");

  await page.goto(`/console/held-calls/${(await send("[3]", "ann@example.org")).id}`);
  await shows(card, "another approver must decide it");
  assert.equal(await main.getByRole("button").count(), 0);
}
