// Enforces which folder may import which (docs/architecture.md). Checks the tree given, or this one.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const MAY_IMPORT = {
  native: [],
  proto: [],
  agent: ["native", "proto"],
  collector: ["proto"],
  cli: ["agent", "collector", "proto"],
};
const PURE_FOLDERS = ["collector/link/", "collector/analysis/"];
const PURE_PACKAGES = ["node:crypto", "node:util"];
const IMPORT = /(?:^(?:import|export)\b[^;"']*?\bfrom\s*|^import\s*|\b(?:import|require)\(\s*)["']([^"']+)["']/gm;

/** Why `file` may not import `name`; undefined if it may. */
function objection(file, name) {
  const [layer] = file.split("/");
  if (name.startsWith(".")) {
    const [target] = join(dirname(file), name).split("/");
    const allowed = [layer, "package.json", ...MAY_IMPORT[layer]].includes(target);
    return allowed ? undefined : `${layer} may not import ${target}`;
  }
  if (name === "better-sqlite3" && !file.startsWith("collector/store/")) return "only collector/store holds SQL";
  const pure = PURE_FOLDERS.find((folder) => file.startsWith(folder));
  return pure && name.startsWith("node:") && !PURE_PACKAGES.includes(name) ? `${pure} does no I/O` : undefined;
}

function sourcesIn(folder) {
  if (!existsSync(folder)) return [];
  const files = readdirSync(folder, { recursive: true }).filter((file) => /\.[cm]?[jt]sx?$/.test(file));
  return files.map((file) => join(folder, file));
}

const root = process.argv[2] ?? fileURLToPath(new URL("..", import.meta.url));
for (const path of Object.keys(MAY_IMPORT).flatMap((layer) => sourcesIn(join(root, layer)))) {
  const file = relative(root, path);
  for (const [, name] of readFileSync(path, "utf8").matchAll(IMPORT)) {
    const reason = objection(file, name);
    if (reason === undefined) continue;
    console.error(`${file} imports ${name}, but ${reason}`);
    process.exitCode = 1;
  }
}
