import { Failure } from "../../proto/failure.ts";
import type { WholePath } from "./queries.ts";

/** The path that an id or a prefix names, out of the answer to FindPaths. */
export function onlyMatch(prefix: string, paths: readonly WholePath[]): WholePath {
  if (paths.length === 0) throw new Failure(`no path has the id ${prefix}`, "list the paths with `pathloom paths`");
  if (paths.length > 1) {
    throw new Failure(
      `several paths begin with ${prefix}, such as ${paths[0].id} and ${paths[1].id}`,
      "give more digits",
    );
  }
  return paths[0];
}
