// Runs blocks in one bash, as a reader would in one terminal, and checks what each one printed.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdir, mkdtemp, readFile, rm, symlink } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { Block } from "./markdown.ts";

export interface Step extends Block {
  page: string;
}

export interface Programs {
  root: string;
  grantry: string;
  envoy: string;
}

/** The addresses and the directory in the pages, which each run replaces with its own. */
const ADDRESS = /127\.0\.0\.1:\d+/g;
const WORK_DIR = "/tmp/grantry-tour";

const TIMEOUT_MS = 180_000;
const STOP_GRACE_MS = 30_000;

/** On exit, stops the background jobs newest first, so that edges stop before their core. */
const PRELUDE = `set -euo pipefail
stop_jobs() { trap '' TERM; set +e; for job in $(jobs -p | tac); do kill "$job"; wait "$job"; done; }
trap stop_jobs EXIT
trap 'exit 143' TERM`;

const portsInUse = new Set<number>();

async function freeAddress(): Promise<string> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  if (portsInUse.has(port)) return freeAddress();
  portsInUse.add(port);
  return `127.0.0.1:${port}`;
}

/** A directory that looks like a built checkout, with the programs under test in it. */
async function linkCheckout(dir: string, { root, grantry, envoy }: Programs): Promise<void> {
  const links = {
    "target/demo/grantry": grantry,
    ".tools/bin/envoy": envoy,
    node_modules: join(root, "node_modules"),
    tests: join(root, "tests"),
  };
  for (const [path, target] of Object.entries(links)) {
    await mkdir(dirname(join(dir, path)), { recursive: true });
    await symlink(target, join(dir, path));
  }
}

/** Makes a line that ends in `# exits N` succeed with that status, and with no other. */
function checkStatuses(script: string): string {
  return script.replace(
    /^(.+?)\s+# exits (\d+).*$/gm,
    (_, command, status) => `status=0; ${command} || status=$?; [ $status = ${status} ]`,
  );
}

/** The first shown line that was not printed, in order. `...` stands for any text. */
function missingLine(shown: string[], printed: string): string | undefined {
  const squeeze = (line: string) => line.trim().replace(/\s+/g, " ");
  const literal = (text: string) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  const lines = printed.split("\n").map(squeeze);
  let next = 0;
  return shown.filter(squeeze).find((line) => {
    const pattern = new RegExp(`^${squeeze(line).split("...").map(literal).join(".*")}$`);
    next = lines.findIndex((candidate, index) => index >= next && pattern.test(candidate)) + 1;
    return next === 0;
  });
}

/** Returns whether the script succeeded. None of its processes outlives the call. */
async function bash(script: string, dir: string, interrupted: AbortSignal): Promise<boolean> {
  const child = spawn("bash", ["-c", script], {
    cwd: dir,
    // The caller's saved login, DATABASE_URL and GRANTRY_URL must not reach these commands.
    env: { PATH: process.env.PATH, HOME: dir },
    detached: true,
    stdio: "ignore",
  });
  const signalGroup = (signal: NodeJS.Signals) => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, signal);
    } catch {
      // The group is already empty.
    }
  };
  const stop = () => {
    signalGroup("SIGTERM");
    timers.push(setTimeout(signalGroup, STOP_GRACE_MS, "SIGKILL"));
  };
  const timers: NodeJS.Timeout[] = [setTimeout(stop, TIMEOUT_MS)];
  interrupted.addEventListener("abort", stop);
  if (interrupted.aborted) stop();
  const [status] = await once(child, "exit");
  interrupted.removeEventListener("abort", stop);
  timers.forEach(clearTimeout);
  signalGroup("SIGKILL");
  return status === 0;
}

/** Runs the steps in order, and returns what went wrong. */
export async function run(
  steps: Step[],
  programs: Programs,
  interrupted: AbortSignal,
): Promise<string[]> {
  const dir = await mkdtemp(join(tmpdir(), "grantry-manual-"));
  try {
    // Under root, Postgres runs as another user, who has to pass through this directory.
    await chmod(dir, 0o711);
    await linkCheckout(dir, programs);
    const addresses = new Map<string, string>();
    for (const written of new Set(steps.flatMap(({ script }) => script.match(ADDRESS) ?? []))) {
      addresses.set(written, await freeAddress());
    }
    const localise = (text: string) =>
      text
        .replace(ADDRESS, (written) => addresses.get(written) ?? written)
        .replaceAll(WORK_DIR, join(dir, "tour"));

    const parts = steps.map(
      ({ script }, index) =>
        `{\n${checkStatuses(localise(script))}} >>"$HOME/${index}.out" 2>&1\n: >"$HOME/${index}.ok"`,
    );
    const succeeded = await bash([PRELUDE, ...parts].join("\n"), dir, interrupted);

    const read = (name: string) => readFile(join(dir, name), "utf8").catch(() => undefined);
    const faults: string[] = [];
    for (const [index, step] of steps.entries()) {
      const printed = (await read(`${index}.out`)) ?? "";
      const fault = (what: string) => `${step.page}:${step.line}: ${what}. It printed:\n${printed}`;
      if ((await read(`${index}.ok`)) === undefined) {
        return [...faults, fault("a command hung, or exited with the wrong status")];
      }
      const missing = missingLine(step.shownOutput.map(localise), printed);
      if (missing !== undefined) faults.push(fault(`the block did not print "${missing}"`));
    }
    return succeeded ? faults : [...faults, "the shell failed after its last block"];
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}
