import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { fixturePath } from "../../fixtures/fixtures.ts";
import { pathloomOutput } from "../../support/pathloom.ts";
import { pathAt, sketch, times } from "../analysis/shop.ts";
import { folders } from "../build.ts";
import { startCollector } from "../running.ts";

interface Document {
  paths: Record<string, { get: { parameters: { name: string; in: string }[] } }>;
  components: { schemas: Record<string, object> };
}

const folder = folders();

/** Ajv misreads `$dynamicRef`, which here has only one target. */
function officialSchema(): object {
  const file = createRequire(import.meta.url).resolve("@apidevtools/openapi-schemas/schemas/v3.1/schema.json");
  return JSON.parse(readFileSync(file, "utf8").replaceAll('"$dynamicRef": "#meta"', '"$ref": "#/$defs/schema"'));
}

/** Paths that grow slower and make more calls, so that no question has an empty answer. */
function writeChanges(file: string): void {
  const paths = times(400, (index) => {
    const queries = times(index < 300 ? 1 : 5, (at) => sketch("db", 2 + at, 3 + at));
    const until = 3 + queries.length + (index > 300 && index % 3 === 0 ? 40 : 0);
    const stock = sketch("stock", 1, until, queries, { target: `/stock/${4700 + index}` });
    return pathAt(index, sketch("web", 0, until + 1, [stock]));
  });
  const store = SqliteStore.open(file);
  store.append(paths, []);
  store.close();
}

test("the OpenAPI document is valid, and real answers have the fields that it names and no others", async () => {
  const file = join(folder(), "paths.db");
  writeChanges(file);
  await pathloomOutput(["replay", fixturePath("five-tiers"), "--db", file]);
  const { get } = await startCollector(file);
  const document = (await (await get("/api/v1/openapi.json")).json()) as Document;
  const ajv = new Ajv2020({ strict: false, validateFormats: false, allErrors: true });
  ajv.validate(officialSchema(), document);
  expect(ajv.errors).toBeNull();

  for (const schema of Object.values(document.components.schemas))
    Object.assign(schema, { additionalProperties: false });
  ajv.addSchema(document, "api");
  const check = async (route: string, url: string) => {
    const response = await get(url);
    const answer = await response.json();
    const place = `${encodeURIComponent(route.replaceAll("/", "~1"))}/get/responses/${response.status}`;
    ajv.validate({ $ref: `api#/paths/${place}/content/application~1json/schema` }, answer);
    expect(ajv.errors?.slice(0, 5) ?? [], url).toEqual([]);
    return { status: response.status, answer };
  };

  const changes = "since=1700000300&until=1700000400";
  for (const [route, { get: operation }] of Object.entries(document.paths)) {
    if (route.includes("{")) continue;
    const value = operation.parameters.some(({ name }) => name === "value") ? "value=5011" : "";
    for (const query of ["", changes])
      expect((await check(route, `${route}?${query}&${value}`)).status, route).toBe(200);
    if (operation.parameters.length === 0) continue;
    const { status, answer } = await check(route, `${route}?nonsense=1`);
    expect(status).toBe(400);
    expect(answer.error).toContain(operation.parameters.map(({ name }) => name).join(", "));
  }
  const { answer: list } = await check("/api/v1/paths", "/api/v1/paths?limit=3");
  for (const { id } of list.paths) expect((await check("/api/v1/paths/{id}", `/api/v1/paths/${id}`)).status).toBe(200);
  expect((await check("/api/v1/paths/{id}", "/api/v1/paths/0123456789abcdef")).status).toBe(404);
  expect((await check("/api/v1/compare", `/api/v1/compare?${changes}`)).answer.changes).not.toEqual([]);
  expect((await check("/api/v1/anomalies", `/api/v1/anomalies?${changes}`)).answer.findings).not.toEqual([]);
});
