import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { freeAddress, Service } from "./processes.ts";

interface Reply<T> {
  data: T;
  error: string | null;
  meta: { revision: number };
}

/** `grantry serve` with its private Postgres, and an admin client for it. */
export class Core {
  readonly url: string;
  readonly tokenFile: string;
  readonly #launch: () => Service;
  #service: Service | undefined;

  private constructor(grantry: string, address: string, dataDir: string) {
    this.url = `http://${address}`;
    this.tokenFile = join(dataDir, "admin-token");
    this.#launch = () =>
      new Service("The core", grantry, ["serve", "--listen", address, "--data-dir", dataDir]);
  }

  static async create(grantry: string, dataDir: string): Promise<Core> {
    return new Core(grantry, await freeAddress(), dataDir);
  }

  async start(): Promise<void> {
    this.#service = this.#launch();
    await this.#service.until("answer /health", () => this.isUp());
  }

  async stop(): Promise<void> {
    await this.#service?.stop();
  }

  isUp(): Promise<boolean> {
    return fetch(`${this.url}/health`).then(
      (reply) => reply.ok,
      () => false,
    );
  }

  async token(): Promise<string> {
    return (await readFile(this.tokenFile, "utf8")).trim();
  }

  async send<T>(method: string, path: string, body?: object): Promise<Reply<T>> {
    const response = await fetch(this.url + path, {
      method,
      headers: {
        authorization: `Bearer ${await this.token()}`,
        "content-type": "application/json",
      },
      body: JSON.stringify(body),
    });
    const reply = (await response.json()) as Reply<T>;
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${reply.error}`);
    return reply;
  }
}
