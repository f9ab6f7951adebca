import type { FastifyInstance } from "fastify";
import { Misuse } from "../../proto/misuse.ts";
import { onlyMatch } from "./only-match.ts";
import type { Ask, Question } from "./queries.ts";
import { parseCount, parseDuration, parseSwitch, parseTime } from "./units.ts";

/** Named and written like the flags of the commands. `min-duration` sets the request's `minDuration`. */
type Parameters = Record<string, (text: string) => unknown>;

const FILTER: Parameters = {
  since: parseTime,
  until: parseTime,
  service: String,
  operation: String,
  "min-duration": parseDuration,
  errors: (text) => text === "" || parseSwitch(text),
  pattern: String,
  limit: parseCount,
};

const ROUTES: Record<string, [Question, Parameters]> = {
  paths: ["ListPaths", { ...FILTER, order: String, after: String }],
  map: ["GetMap", FILTER],
  patterns: ["GetPatterns", FILTER],
  why: ["Explain", FILTER],
  compare: ["Compare", { ...FILTER, "baseline-since": parseTime, "baseline-until": parseTime }],
  anomalies: ["GetAnomalies", { ...FILTER, baseline: parseDuration }],
  find: ["FindValue", { ...FILTER, value: String }],
};

function requestOf(query: object, parameters: Parameters): object {
  return Object.fromEntries(
    Object.entries(query).map(([name, text]) => {
      if (!Object.hasOwn(parameters, name)) {
        throw new Misuse(`"${name}" is not a parameter`, `use ${Object.keys(parameters).join(", ")}`);
      }
      if (typeof text !== "string") throw new Misuse(`"${name}" is given twice`, "give it once");
      return [name.replace(/-(.)/g, (_, letter) => letter.toUpperCase()), parameters[name](text)];
    }),
  );
}

export function addApiRoutes(app: FastifyInstance, ask: Ask): void {
  app.get("/api/v1/status", () => ask("GetStatus", {}));
  for (const [route, [question, parameters]] of Object.entries(ROUTES)) {
    app.get(`/api/v1/${route}`, async ({ query }) => ask(question, requestOf(query as object, parameters)));
  }
  app.get<{ Params: { id: string } }>("/api/v1/paths/:id", async ({ params: { id } }, reply) => {
    const { paths } = await ask("FindPaths", { id });
    try {
      return onlyMatch(id, paths);
    } catch (error) {
      return reply.code(paths.length === 0 ? 404 : 400).send({ error: (error as Error).message });
    }
  });
}
