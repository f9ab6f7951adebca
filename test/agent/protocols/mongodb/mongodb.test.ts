import { describe, expect, it } from "vitest";
import { hashText } from "../../../../proto/hash.ts";
import { converse, uncopied } from "../harness.ts";
import { outline } from "../outline.ts";
import { checkProperties } from "../properties.ts";
import { answer, ask, samples } from "./samples.ts";

const exchange = (id: number) => [ask(id + 1, { find: `c${id}` }), answer(id + 1, { ok: 0, errmsg: "no", code: id })];

describe("MongoDB", () => {
  it.each([
    [
      "modern",
      ["find orders", "insert orders -> 11000 [error]", "getMore {id} -> 13 [error]", "delete orders [oneWay]", "eval"],
    ],
    [
      "legacy",
      ["isMaster [setup]", "insert orders [oneWay]", "find orders -> 17287 [error]", "getMore orders -> 43 [error]"],
    ],
    ["compressed", ["find orders -> 13 [error]", "UNKNOWN"]],
  ] as const)("reads %s messages", (sample, expected) => {
    expect(outline(converse(samples[sample]))).toEqual(expected);
  });

  it("names the collection and hashes the ids that select documents", () => {
    expect(converse(samples.modern).slice(0, 2)).toMatchObject([
      {
        target: "orders",
        attributes: { "db.operation.name": "find", "db.collection.name": "orders", "db.namespace": "shop" },
        tokens: [{ hash: hashText("65f1c0ffee0123456789abcd") }],
        end: 4000,
      },
      { tokens: [{ hash: hashText("81723") }], end: 3000 },
    ]);
  });

  it("takes the first hello and the login for setup, and a later hello for a poll", () => {
    const steps = ["hello", "saslStart", "hello"].flatMap((name, id) => [
      ask(id + 1, { [name]: 1 }),
      answer(id + 1, { ok: 1 }),
    ]);
    expect(outline(converse(steps))).toEqual(["hello [setup]", "saslStart [setup]", "hello"]);
  });

  it("needs only the head of a large message", () => {
    const large = { text: "x".repeat(3 << 20) };
    const steps = [ask(1, { insert: "orders", documents: [large] }), answer(1, { large, ok: 1 })];
    expect(outline(converse(steps.map((step) => uncopied(step, 100))))).toEqual(["insert orders"]);
  });

  checkProperties({ conversations: Object.values(samples), repeatable: { exchange } });
});
