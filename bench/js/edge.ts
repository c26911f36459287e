// The npm package under measurement, as `edge.ts CORE TOKEN serve UPSTREAM PORT` or
// `edge.ts CORE TOKEN check FILE`.

import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { createEdge } from "../../wasm-check/js/dist/node.js";

const [coreUrl = "", edgeToken = "", job, place = "", port] = process.argv.slice(2);
const edge = createEdge({ coreUrl, edgeToken });

/** For each line of input, decides every call in the file and prints a digit for each. */
async function check(file: string): Promise<void> {
  const calls = JSON.parse(readFileSync(file, "utf8")) as [agent: string, tool: string][];
  const digits = Buffer.alloc(calls.length + 1, "\n");
  await edge.refresh();
  for await (const _ of createInterface({ input: process.stdin })) {
    let at = 0;
    for (const [agent, tool] of calls) {
      digits[at++] = (await edge.check(agent, tool)).allowed ? 0x31 : 0x30;
    }
    process.stdout.write(digits);
  }
  await edge.close();
}

if (job === "check") await check(place);
else edge.server(place).listen(Number(port), "127.0.0.1");
