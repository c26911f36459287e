// Drives the console's pages for governance. Usage: govern.ts SCENARIO CORE_URL PASSWORD

import { approvals } from "./govern/approvals.ts";
import { heldCalls } from "./govern/held-calls.ts";
import { markup } from "./govern/markup.ts";
import { people } from "./govern/people.ts";
import { servers } from "./govern/servers.ts";
import { Site } from "./govern/site.ts";

const SCENARIOS: Record<string, (site: Site) => Promise<void>> = {
  approvals,
  heldCalls,
  markup,
  people,
  servers,
};

const [name = "", core = "", password = ""] = process.argv.slice(2);
const scenario = SCENARIOS[name];
if (scenario === undefined) throw new Error(`No scenario is named ${name}`);
await Site.run(core, password, scenario);
