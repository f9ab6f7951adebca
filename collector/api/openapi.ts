/** The OpenAPI document of the HTTP API. Its schemas and their descriptions are read from the .proto files. */
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import protobuf from "protobufjs";
import type { Route } from "./routes.ts";

const SCALARS: Record<string, object> = {
  string: { type: "string" },
  bool: { type: "boolean" },
  double: { type: "number" },
  float: { type: "number" },
};
const ERROR = {
  type: "object",
  properties: { error: { type: "string", description: "The cause, a semicolon and the remedy." } },
  required: ["error"],
};
const FAULTS = {
  400: "A parameter is unknown, given twice or wrong.",
  401: "The token or certificate is missing or wrong.",
  403: "The login is an agent's, or the Host header is foreign.",
  503: "The store cannot be read, or too many questions wait.",
};
const PATH_ID = {
  name: "id",
  in: "path",
  required: true,
  description: "The id, or at least its first four digits",
  schema: { type: "string", pattern: "^[0-9a-fA-F]{4,32}$" },
};

function described(comment: string | null): { description?: string } {
  return comment ? { description: comment.replaceAll("\n", " ") } : {};
}

/** The schemas of the messages that have been referred to. */
class Schemas {
  readonly byName: Record<string, object> = { Error: ERROR };

  reference(type: protobuf.Type): object {
    if (!this.byName[type.name]) {
      // Taken before its fields are read, as a message may hold itself.
      this.byName[type.name] = {};
      this.byName[type.name] = {
        type: "object",
        ...described(type.comment),
        properties: Object.fromEntries(type.fieldsArray.map((field) => [field.name, this.ofField(field)])),
        // As in protobuf, an empty list may be left out.
        required: type.fieldsArray.filter(({ partOf, repeated }) => !partOf && !repeated).map(({ name }) => name),
      };
    }
    return { $ref: `#/components/schemas/${type.name}` };
  }

  private ofField(field: protobuf.Field): object {
    const { resolvedType, type, comment } = field.resolve();
    const one =
      resolvedType instanceof protobuf.Type
        ? this.reference(resolvedType)
        : (SCALARS[type] ?? { type: "integer", format: "int64" });
    const many = field.map ? { type: "object", additionalProperties: one } : { type: "array", items: one };
    return { ...(field.map || field.repeated ? many : one), ...described(comment) };
  }
}

function response(description: string, schema: object): object {
  return { description, content: { "application/json": { schema } } };
}

function operation(id: string, summary: string, parameters: object[], answer: object, faults: object = FAULTS): object {
  const error = { $ref: "#/components/schemas/Error" };
  const failures = Object.entries(faults).map(([code, description]) => [code, response(description, error)]);
  const responses = { 200: response(summary, answer), ...Object.fromEntries(failures) };
  return { get: { operationId: id, summary, parameters, responses } };
}

export function openApiDocument(routes: Record<string, Route>): object {
  const require = createRequire(import.meta.url);
  const manifest = require.resolve("pathloom/package.json");
  const root = new protobuf.Root().loadSync(join(dirname(manifest), "proto/query.proto"), {
    alternateCommentMode: true,
  });
  const service = root.lookupService("pathloom.v1.Query");
  const schemas = new Schemas();
  const answerTo = (question: string): object =>
    schemas.reference(service.lookupType(service.methods[question].responseType));
  const paths: Record<string, object> = {};
  for (const [route, [question, summary, parameters]] of Object.entries(routes)) {
    const list = Object.entries(parameters).map(([name, { parse, ...rest }]) => ({ name, in: "query", ...rest }));
    paths[`/api/v1/${route}`] = operation(question, summary, list, answerTo(question));
  }
  paths["/api/v1/paths/{id}"] = operation(
    "GetPath",
    "One path, with its spans",
    [PATH_ID],
    schemas.reference(service.lookupType("Path")),
    { ...FAULTS, 404: "No path has that id." },
  );
  paths["/api/v1/status"] = operation("GetStatus", "The hosts, drops and storage", [], answerTo("GetStatus"));
  return {
    openapi: "3.1.0",
    info: {
      title: "Pathloom",
      version: require(manifest).version,
      description: "Times are microseconds since the epoch, and durations are microseconds. Answers may gain fields.",
    },
    paths,
    components: { schemas: schemas.byName, securitySchemes: { token: { type: "http", scheme: "bearer" } } },
    security: [{}, { token: [] }],
  };
}
