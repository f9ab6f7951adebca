import { realpathSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type { Program } from "./units.ts";

/** The Node and the package that are running now. */
export function runningProgram(): Program {
  const require = createRequire(import.meta.url);
  const root = dirname(require.resolve("pathloom/package.json"));
  const dependencies = require.resolve("commander").replace(/(\/node_modules)\/.*/, "$1");
  return {
    node: realpathSync(process.execPath),
    script: fileURLToPath(new URL("../main.js", import.meta.url)),
    folders: dependencies.startsWith(`${root}/`) ? [root] : [root, dependencies],
  };
}

/** A file or folder through which someone other than root could replace the program. */
export function weakSpot({ node, script, folders }: Program): string | undefined {
  const ancestry = (path: string): string[] => (path === "/" ? [] : [path, ...ancestry(dirname(path))]);
  return [node, script, ...folders].flatMap(ancestry).find((path) => {
    const { uid, mode } = statSync(path);
    const isSticky = (mode & 0o1000) !== 0;
    return uid !== 0 || ((mode & 0o002) !== 0 && !isSticky);
  });
}
