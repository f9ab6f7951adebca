import type { FastifyInstance } from "fastify";
import { Misuse } from "../../proto/misuse.ts";
import { ORDERS } from "../store/path-store.ts";
import { onlyMatch } from "./only-match.ts";
import { type Ask, MAX_PAGE, type Question } from "./queries.ts";
import { parseCount, parseDuration, parseSwitch, parseTime } from "./units.ts";

export interface Parameter {
  parse(text: string): unknown;
  /** As JSON Schema. */
  schema: object;
  description: string;
  required?: boolean;
}

/** Named and written like the flags of the commands. `min-duration` sets the request's `minDuration`. */
type Parameters = Record<string, Parameter>;

export type Route = [question: Question, summary: string, parameters: Parameters];

function text(description: string, schema: object = {}): Parameter {
  return { parse: String, schema: { type: "string", ...schema }, description };
}

function time(description: string): Parameter {
  return {
    ...text(`${description}: 15m (ago), ISO 8601, or seconds or microseconds since the epoch`),
    parse: parseTime,
  };
}

function duration(description: string): Parameter {
  return { ...text(`${description}, like 250ms or 1h30m`), parse: parseDuration };
}

const FILTER: Parameters = {
  since: time("Paths that start at or after this"),
  until: time("Paths that start before this"),
  service: text("Paths through this service"),
  operation: text("Paths with a span of this name"),
  "min-duration": duration("Paths that last at least this long"),
  errors: {
    parse: (value) => value === "" || parseSwitch(value),
    schema: { type: "boolean" },
    description: "Paths in which a span failed",
  },
  pattern: text("Paths of this shape", { pattern: "^[0-9a-fA-F]{0,12}$" }),
  limit: {
    parse: parseCount,
    schema: { type: "integer", minimum: 1, maximum: MAX_PAGE },
    description: "At most this many items",
  },
};

/** Both the checks of parameters and the OpenAPI document come from this. */
const ROUTES: Record<string, Route> = {
  paths: [
    "ListPaths",
    "A page of paths",
    { ...FILTER, order: text("newest by default", { enum: ORDERS }), after: text("The `next` of the page before") },
  ],
  timeline: ["GetTimeline", "The durations of paths over time", FILTER],
  map: ["GetMap", "The services and their calls", FILTER],
  patterns: ["GetPatterns", "The shapes of each endpoint's paths", FILTER],
  why: ["Explain", "Where slow paths lose their time", FILTER],
  compare: [
    "Compare",
    "What changed between two times",
    {
      ...FILTER,
      "baseline-since": time("The start of the earlier time"),
      "baseline-until": time("The end of the earlier time"),
    },
  ],
  anomalies: [
    "GetAnomalies",
    "Unusual steps, and replicas that differ from their peers",
    { ...FILTER, baseline: duration("What is usual is learned from this long before `since`") },
  ],
  objects: [
    "GetObjects",
    "The objects that imported logs name, with their lifetimes",
    { ...FILTER, kind: text("Objects of this kind, with those within them") },
  ],
  find: [
    "FindValue",
    "The paths that carried an id, and the services that saw it",
    { ...FILTER, value: { ...text("The id"), required: true } },
  ],
};

function requestOf(query: object, parameters: Parameters): object {
  return Object.fromEntries(
    Object.entries(query).map(([name, value]) => {
      if (!Object.hasOwn(parameters, name)) {
        throw new Misuse(`"${name}" is not a parameter`, `use ${Object.keys(parameters).join(", ")}`);
      }
      if (typeof value !== "string") throw new Misuse(`"${name}" is given twice`, "give it once");
      return [name.replace(/-(.)/g, (_, letter) => letter.toUpperCase()), parameters[name].parse(value)];
    }),
  );
}

export function addApiRoutes(app: FastifyInstance, ask: Ask): void {
  app.get("/api/v1/status", () => ask("GetStatus", {}));
  for (const [route, [question, , parameters]] of Object.entries(ROUTES)) {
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
  let document: object | undefined;
  app.get("/api/v1/openapi.json", async () => {
    document ??= (await import("./openapi.ts")).openApiDocument(ROUTES);
    return document;
  });
}
