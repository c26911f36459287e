// One visitor to the console, and whatever went wrong in their browser.

import assert from "node:assert/strict";
import type { Locator, Page } from "playwright-core";
import { launchBrowser } from "../browser.ts";

export type Credential = { token: string } | { email: string; password: string };

export class Session {
  /** Console errors, uncaught exceptions, dialogs, and requests to other hosts. */
  readonly faults: string[] = [];
  readonly page: Page;
  readonly core: string;

  constructor(page: Page, core: string) {
    this.page = page;
    this.core = core;
    page.setDefaultTimeout(30_000);
    page.on("console", (message) => {
      if (message.type() === "error") this.faults.push(message.text());
    });
    page.on("pageerror", (error) => this.faults.push(error.message));
    page.on("dialog", (dialog) => this.faults.push(`a dialog: ${dialog.message()}`));
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== core) this.faults.push(`asked for ${request.url()}`);
    });
  }

  async open(path: string): Promise<void> {
    await this.page.goto(`${this.core}${path}`);
  }

  /** Asks for `path`, and logs in on the way there. */
  async logIn(credential: Credential, path = "/console"): Promise<void> {
    await this.open(path);
    if ("token" in credential) {
      await this.page.getByText("Use a token instead").click();
      await this.page.getByLabel("Token").fill(credential.token);
      await this.submit("Log in with the token");
    } else {
      await this.page.getByLabel("Email").fill(credential.email);
      await this.page.getByLabel("Password").fill(credential.password);
      await this.submit("Log in");
    }
    assert.equal(this.page.url(), `${this.core}${path}`);
  }

  button(name: string): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  /** Presses a button, and waits for the next page. */
  async submit(name: string): Promise<void> {
    await Promise.all([this.page.waitForEvent("load"), this.button(name).click()]);
  }

  /** The same, for a form that must be refused. Gives the cause. */
  async submitRefused(name: string, status: number): Promise<string> {
    await this.submit(name);
    // Chromium logs the status of such a page as an error.
    assert.match(this.faults.pop() ?? "", new RegExp(`status of ${status}`));
    return this.page.getByRole("alert").innerText();
  }

  notice(): Promise<string> {
    return this.page.getByRole("status").innerText();
  }

  text(): Promise<string> {
    return this.page.locator("main").innerText();
  }
}

/** Runs `scenario` in a new browser, and fails if the browser met any fault. */
export async function visit(
  core: string,
  scenario: (session: Session) => Promise<void>,
): Promise<void> {
  const browser = await launchBrowser();
  try {
    const session = new Session(await browser.newPage(), core);
    await scenario(session);
    assert.deepEqual(session.faults, []);
  } finally {
    await browser.close();
  }
}
