import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const TIMEOUT_MS = 60_000;
const STOP_GRACE_MS = 15_000;
const MAX_OUTPUT_LENGTH = 4_000;

const running = new Set<Service>();
let stopping = false;

/** A child process that {@link stopAll} will end. */
export class Service {
  readonly name: string;
  readonly #child: ChildProcess;
  readonly #exited: Promise<void>;
  #output = "";

  constructor(name: string, command: string, args: string[], env: Record<string, string> = {}) {
    if (stopping) throw new Error(`${name} was not started: the demo is stopping`);
    this.name = name;
    this.#child = spawn(command, args, {
      // The caller's DATABASE_URL must not reach the core, nor their secrets the get-env tool.
      env: { PATH: process.env.PATH, ...env },
      // In its own process group it is spared Ctrl-C, and is stopped in order instead.
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    const record = (text: unknown) => {
      this.#output = `${this.#output}${text}`.slice(-MAX_OUTPUT_LENGTH);
    };
    this.#child.stdout?.on("data", record);
    this.#child.stderr?.on("data", record);
    running.add(this);
    this.#exited = once(this.#child, "exit")
      .then(() => {}, record)
      .finally(() => running.delete(this));
  }

  /** Waits for `condition`, and fails with the process's last output if it exits first. */
  async until(what: string, condition: () => Promise<boolean>): Promise<void> {
    const deadline = performance.now() + TIMEOUT_MS;
    while (!(await condition().catch(() => false))) {
      if (!running.has(this)) throw this.#failure(`exited before it could ${what}`);
      if (performance.now() > deadline) throw this.#failure(`did not ${what} in time`);
      await sleep(50);
    }
  }

  /** Waits for a command that ends by itself. */
  async succeeds(): Promise<void> {
    await this.#exited;
    if (this.#child.exitCode !== 0) throw this.#failure("failed");
  }

  async stop(): Promise<void> {
    const { pid } = this.#child;
    if (pid === undefined || !running.has(this)) return;
    this.#child.kill("SIGTERM");
    const force = setTimeout(() => process.kill(-pid, "SIGKILL"), STOP_GRACE_MS);
    await this.#exited;
    clearTimeout(force);
  }

  #failure(what: string): Error {
    return new Error(`${this.name} ${what}. Its last output:\n${this.#output}`);
  }
}

/** Stops every service, newest first, and lets no other start. */
export async function stopAll(): Promise<void> {
  stopping = true;
  for (const service of [...running].reverse()) await service.stop();
}

/** A loopback address, as `host:port`, that nothing listens on. */
export async function freeAddress(): Promise<string> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { address, port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return `${address}:${port}`;
}
