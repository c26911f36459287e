// Builds the package from the component that cargo has made, and bundles the tests' two edges.

import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { transpile } from "@bytecodealliance/jco-transpile";
import { build } from "esbuild";

const root = resolve(import.meta.dirname, "../..");
const target = resolve(root, process.env.CARGO_TARGET_DIR ?? "target");
const component = resolve(process.argv[2] ?? `${target}/wasm/grantry-check.wasm`);
if (!existsSync(component)) {
  console.error(`${component} is missing. Run scripts/build js, which makes it first.`);
  process.exit(1);
}

process.chdir(import.meta.dirname);
for (const directory of ["generated", "dist", "harness/bundles"]) {
  rmSync(directory, { recursive: true, force: true });
}

const { files } = await transpile(component, {
  name: "check",
  instantiation: "sync",
  nodejsCompat: false,
  perfSyncFastPath: true,
  // A declared error is then thrown as it is, and only a trap is an `Error`.
  noComponentErrorWrapping: true,
});
for (const [name, bytes] of Object.entries(files)) {
  mkdirSync(dirname(`generated/${name}`), { recursive: true });
  writeFileSync(`generated/${name}`, bytes);
}

// workerd compiles only the WebAssembly that is imported statically.
const cores = Object.keys(files).filter((name) => name.endsWith(".wasm"));
const imports = cores.map((name, index) => `import core${index} from "./${name}";\n`);
const entries = cores.map((name, index) => `"${name}": core${index}`);
writeFileSync("generated/cores.js", `${imports.join("")}export const cores = { ${entries} };\n`);
writeFileSync("generated/cores.d.ts", "export const cores: Record<string, WebAssembly.Module>;\n");

execFileSync(`${root}/node_modules/.bin/tsc`, { stdio: "inherit" });
copyFileSync(`${root}/LICENSE`, "LICENSE");

const bundle = {
  absWorkingDir: process.cwd(),
  bundle: true,
  format: "esm",
  outdir: "harness/bundles",
} as const;
await build({
  ...bundle,
  entryPoints: ["./harness/node.ts"],
  packages: "external",
  platform: "node",
});
// As Wrangler would bundle it.
await build({
  ...bundle,
  entryPoints: ["./harness/worker.ts"],
  conditions: ["workerd"],
  external: ["cloudflare:workers"],
  loader: { ".wasm": "copy" },
  assetNames: "[name]",
});
