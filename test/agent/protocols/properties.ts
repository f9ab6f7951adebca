import fc from "fast-check";
import { expect, it } from "vitest";
import { client, converse, lost, type Options, type Seen, type Step, uncopied, Wire } from "./harness.ts";

export interface Samples extends Options {
  /** Whole connections, each of which gives at least one exchange of a known protocol. */
  conversations: Step[][];
  /** What opens a connection, and one exchange that can follow it any number of times. */
  repeatable: { opening?: Step[]; exchange: (index: number) => Step[] };
}

const RUNS = { seed: 20260, numRuns: 60 };

const timeless = (exchanges: Seen[]) => exchanges.map(({ start, end, ...rest }) => rest);

function split(steps: Step[], sizes: number[]): Step[] {
  let count = 0;
  return steps.flatMap(({ side, bytes }) => {
    const pieces = [];
    for (let at = 0; at < bytes.length; ) {
      const size = sizes[count++ % sizes.length];
      pieces.push({ side, bytes: bytes.subarray(at, at + size) });
      at += size;
    }
    return pieces;
  });
}

const damage = fc.record({
  step: fc.nat(),
  at: fc.nat(),
  kind: fc.constantFrom("overwrite", "overwrite", "insert", "truncate", "lose", "uncopy", "swap"),
  bytes: fc.oneof(fc.uint8Array({ minLength: 1, maxLength: 8 }), fc.constant(Uint8Array.of(255, 255, 255, 255))),
});

function damaged(steps: Step[], damages: (typeof damage extends fc.Arbitrary<infer Value> ? Value : never)[]): Step[] {
  const result = steps.map((step) => ({ ...step, bytes: Buffer.from(step.bytes) }));
  for (const { step, at, kind, bytes } of damages) {
    const victim: Step = result[step % result.length];
    const offset = at % (victim.bytes.length + 1);
    const head = victim.bytes.subarray(0, offset);
    if (kind === "overwrite") Buffer.from(bytes).copy(victim.bytes, offset);
    if (kind === "insert") victim.bytes = Buffer.concat([head, bytes, victim.bytes.subarray(offset)]);
    if (kind === "truncate") victim.bytes = head;
    if (kind === "lose") victim.lost = true;
    if (kind === "uncopy") Object.assign(victim, uncopied(victim, offset, bytes[0]));
    if (kind === "swap") victim.side = victim.side ? 0 : 1;
  }
  return result;
}

/** Declares the tests that every protocol must pass. Call it inside a `describe`. */
export function checkProperties({ conversations, repeatable, ...options }: Samples): void {
  const conversation = fc.constantFrom(...conversations);
  const { opening = [], exchange } = repeatable;
  const origin = fc.record({ fromStart: fc.boolean(), rolesKnown: fc.boolean() });

  if (options.transport !== "udp") {
    it("gives the same exchanges however the stream is split", () => {
      const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 300 })), {
        minLength: 1,
      });
      const examples = conversations.map((steps): [Step[], number[]] => [steps, [1]]);
      const property = fc.property(conversation, sizes, (steps, pieceSizes) => {
        const whole = converse(steps, options);
        expect(whole.some(({ protocol }) => protocol !== "tcp")).toBe(true);
        expect(timeless(converse(split(steps, pieceSizes), options))).toEqual(timeless(whole));
      });
      fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns + examples.length, examples });
    });
  }

  it("ends each exchange once, whatever the damage", () => {
    const property = fc.property(conversation, fc.array(damage, { minLength: 1 }), origin, (steps, damages, joined) => {
      const wire = new Wire({ ...options, ...joined }).send(...damaged(steps, damages));
      expect(wire.close().filter(({ start, end }) => end < start)).toEqual([]);
      expect(wire.batches.at(-1)?.drops).toEqual({});
    });
    fc.assert(property, { ...RUNS, numRuns: 400 });
  });

  it("holds at most one frame a side of random bytes", () => {
    const noise = fc.array(
      fc.record({ side: fc.constantFrom(0, 1), bytes: fc.uint8Array({ maxLength: 400, size: "max" }) }),
    );
    const property = fc.property(conversation, fc.nat(), noise, (steps, count, writes) => {
      const wire = new Wire(options).send(...steps.slice(0, count % (steps.length + 1)));
      for (const { side, bytes } of writes) wire.send({ side, bytes: Buffer.alloc(bytes.length * 20, bytes) });
      expect(wire.streams.heldBytes).toBeLessThanOrEqual(4 * 64 * 1024);
      wire.close();
      expect(wire.streams.heldBytes).toBe(0);
      expect(wire.batches.at(-1)?.drops).toEqual({});
    });
    fc.assert(property, RUNS);
  });

  it("finds the next exchange after a gap", () => {
    const after = [2, 3, 4].flatMap(exchange);
    const summary = ({ protocol, name, target, status, unanswered }: Seen) => [
      protocol,
      name,
      target,
      status,
      unanswered,
    ];
    const before = [...opening, ...exchange(0)];
    const expected = converse([...before, ...exchange(1), ...after], options).slice(-2);
    expect(expected.map(({ unanswered }) => unanswered)).toEqual([false, false]);
    const property = fc.property(fc.nat(), fc.nat(), fc.nat(), (which, first, length) => {
      const steps = exchange(1).flatMap((step, index, all) => {
        if (index !== which % all.length) return [step];
        if (options.transport === "udp") return [lost(step)];
        const from = first % step.bytes.length;
        const to = from + 1 + (length % (step.bytes.length - from));
        const piece = (start: number, end?: number) => ({
          ...client(step.bytes.subarray(start, end)),
          side: step.side,
        });
        return [piece(0, from), lost(piece(from, to)), piece(to)];
      });
      const found = converse([...before, ...steps, ...after], options).slice(-2);
      expect(found.map(summary)).toEqual(expected.map(summary));
    });
    fc.assert(property, RUNS);
  });
}
