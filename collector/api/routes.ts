import type { FastifyInstance } from "fastify";
import { Misuse } from "../../proto/misuse.ts";
import { onlyMatch } from "./only-match.ts";
import type { Ask, PathsRequest } from "./queries.ts";
import { parseCount, parseDuration, parseSwitch, parseTime } from "./units.ts";

/** Named and written like the flags of `pathloom paths`. */
const PARAMETERS = new Map<string, [keyof PathsRequest, (text: string) => unknown]>([
  ["since", ["since", parseTime]],
  ["until", ["until", parseTime]],
  ["service", ["service", String]],
  ["operation", ["operation", String]],
  ["min-duration", ["minDuration", parseDuration]],
  ["errors", ["errors", (text) => text === "" || parseSwitch(text)]],
  ["pattern", ["pattern", String]],
  ["limit", ["limit", parseCount]],
  ["order", ["order", String]],
  ["after", ["after", String]],
]);

function pathsRequest(query: object): PathsRequest {
  return Object.fromEntries(
    Object.entries(query).map(([name, text]) => {
      const [field, parse] = PARAMETERS.get(name) ?? [];
      if (!parse) throw new Misuse(`"${name}" is not a parameter`, `use ${[...PARAMETERS.keys()].join(", ")}`);
      if (typeof text !== "string") throw new Misuse(`"${name}" is given twice`, "give it once");
      return [field, parse(text)];
    }),
  );
}

export function addApiRoutes(app: FastifyInstance, ask: Ask): void {
  app.get("/api/v1/status", () => ask("GetStatus", {}));
  app.get("/api/v1/paths", async ({ query }) => ask("ListPaths", pathsRequest(query as object)));
  app.get<{ Params: { id: string } }>("/api/v1/paths/:id", async ({ params: { id } }, reply) => {
    const { paths } = await ask("FindPaths", { id });
    try {
      return onlyMatch(id, paths);
    } catch (error) {
      return reply.code(paths.length === 0 ? 404 : 400).send({ error: (error as Error).message });
    }
  });
}
