// The core under test, as its users reach it: in a browser, and through the API.

import assert from "node:assert/strict";
import type { Browser, Locator, Page } from "playwright-core";
import { launchBrowser } from "../../browser.ts";
import { Session } from "../session.ts";

export type Api = <T = unknown>(method: string, path: string, body?: object) => Promise<T>;

export class Site {
  readonly url: string;
  readonly #password: string;
  readonly #browser: Browser;
  readonly #sessions: Session[] = [];

  private constructor(url: string, password: string, browser: Browser) {
    this.url = url;
    this.#password = password;
    this.#browser = browser;
  }

  /** Fails if any page logged an error. */
  static async run(url: string, password: string, steps: (site: Site) => Promise<void>) {
    const site = new Site(url, password, await launchBrowser());
    try {
      await steps(site);
      for (const session of site.#sessions) assert.deepEqual(session.faults, []);
    } finally {
      await site.#browser.close();
    }
  }

  async logIn(name: string): Promise<Page> {
    const session = new Session(await this.#browser.newPage({ baseURL: this.url }), this.url);
    this.#sessions.push(session);
    const login = { email: `${name}@example.org`, password: this.#password };
    await session.logIn(login, "/console/approvals");
    return session.page;
  }

  /** Chromium logs a refused form's status as an error, so this takes that one off the list. */
  async refused(page: Page, status: number, cause: string): Promise<void> {
    await shows(page.getByRole("alert"), cause);
    const faults = this.#sessions.find((session) => session.page === page)?.faults;
    assert.match(faults?.pop() ?? "", new RegExp(`status of ${status}`));
  }

  async api(name: string): Promise<Api> {
    const login = { email: `${name}@example.org`, password: this.#password };
    const session = await this.as("")<{ access_token: string }>("POST", "/auth/login", login);
    return this.as(session.access_token);
  }

  as(token: string): Api {
    return async (method, path, body) => {
      const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
      const response = await fetch(this.url + path, {
        method,
        headers,
        body: JSON.stringify(body),
      });
      const reply = JSON.parse(await response.text());
      assert(response.ok, `${method} ${path} gave ${response.status}: ${reply.error}`);
      return "success" in reply ? reply.data : reply;
    };
  }
}

/** Presses a button, and waits for the page that answers. */
export async function submit(scope: Page | Locator, name: string): Promise<void> {
  const button = scope.getByRole("button", { name, exact: true });
  await Promise.all([button.page().waitForEvent("load"), button.click()]);
}

/** Opens a form that is shown over the page, by keyboard. */
export async function open(page: Page, label: string): Promise<Locator> {
  await page.locator("summary", { hasText: label }).press("Enter");
  return page.locator("details[open] > form");
}

export async function fill(form: Page | Locator, fields: Record<string, string>): Promise<void> {
  for (const [name, value] of Object.entries(fields)) {
    const field = form.locator(`[name="${name}"]:visible`).first();
    const isChoice = (await field.locator("option").count()) > 0;
    await (isChoice ? field.selectOption(value) : field.fill(value));
  }
}

export async function shows(part: Locator, ...texts: string[]): Promise<void> {
  const shown = (await part.innerText()).replaceAll(/\s+/g, " ");
  for (const text of texts) assert(shown.includes(text), `“${text}” is not in: ${shown}`);
}

export async function allows(api: Api, agent: string, tool: string): Promise<boolean> {
  const answer = await api<{ reason: string }>("POST", "/check", { agent_id: agent, tool });
  return answer.reason === "allowed_by_grant";
}
