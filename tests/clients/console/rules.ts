// An operator at work on conditions, approvals and rate limits: SCENARIO CORE_URL TOKEN.

import assert from "node:assert/strict";
import { type Session, visit } from "./session.ts";

const [scenario = "", core = "", token = ""] = process.argv.slice(2);

const CONDITION = `args.note != '"></code><img src=x onerror=alert(1)>&amp;'`;

async function showsConditionAsText(session: Session): Promise<void> {
  assert.ok((await session.text()).includes(CONDITION), session.page.url());
  assert.equal(await session.page.locator("main img, script").count(), 0);
}

async function editsRules(session: Session): Promise<void> {
  const { page } = session;
  const form = page.getByRole("form", { name: "New rule" });
  await session.logIn({ token }, "/console/agents/bot");
  await form.getByLabel("Tool or pattern").fill("pay.refund");
  await form.getByLabel("Condition").fill("args.amount = 5");
  assert.match(await session.submitRefused("Add the grant", 422), /character 13: expected `==`/);
  await form.getByRole("alert").waitFor();
  assert.equal(await form.getByLabel("Condition").inputValue(), "args.amount = 5");
  await form.getByLabel("Condition").fill(CONDITION);
  await session.submit("Add the grant");
  await showsConditionAsText(session);

  await session.open("/console/roles/ops");
  await form.getByLabel("Tool or pattern").fill("mail.*");
  await form.getByLabel("Effect").selectOption("LIMIT");
  assert.match(await session.submitRefused("Add the grant", 422), /rate: is required/);
  await form.getByLabel("Rate").fill("20 / Minute");
  await session.submit("Add the grant");
  assert.match(await session.text(), /mail\.\*\s+Limit\s+20\/min/);
  assert.equal(await page.getByLabel("Denied patterns").inputValue(), "");

  await session.open("/console/grid");
  await session.button("bot, mail.send: rate-limited").waitFor();
  await session.button("bot, pay.refund: conditional").click();
  await showsConditionAsText(session);

  await session.open("/console/check?agent=bot&tool=pay.refund");
  assert.match(await session.text(), /Denied[\s\S]*which is unknown/);
  await page.getByLabel("Arguments").fill('{"note": "thanks"}');
  await session.submit("Check");
  assert.match(await session.text(), /Allowed[\s\S]*which is true/);
  await showsConditionAsText(session);

  await session.open("/console/audit?asset=agents/bot&action=rule_created");
  await page.locator(".event summary").click();
  await showsConditionAsText(session);

  await session.open("/console/agents/bot");
  await session.submit(`Remove ALLOW pay.refund when ${CONDITION}`);
  await session.open("/console/roles/ops");
  await session.submit("Remove LIMIT mail.*");
}

async function usesTheGrid(session: Session): Promise<void> {
  await session.logIn({ token });
  for (const [rows, name] of [
    ["agents", "bot"],
    ["roles", "ops"],
  ]) {
    await session.open(`/console/grid?rows=${rows}`);
    await session.button(`${name}, pay.send: conditional`).click();
    assert.equal(await session.button("Allow").count(), 0);
    await session.submit("Deny");
    await session.button(`${name}, pay.send: denied`).click();
    await session.submit("Remove");
    await session.button(`${name}, pay.send: conditional`).waitFor();

    await session.button(`${name}, pay.refund: held for approval`).click();
    await session.submit("Allow");
    await session.button(`${name}, pay.refund: held for approval`).click();
    await session.submit("Deny");
    await session.button(`${name}, pay.refund: denied`).click();
    await session.submit("Remove");
  }
}

const run = { editsRules, usesTheGrid }[scenario];
assert.ok(run, `there is no scenario ${scenario}`);
await visit(core, run);
