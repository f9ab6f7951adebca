import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MAX_HELD_SEGMENTS, TcpReassembler } from "../../../../agent/capture/pcap/tcp-reassembler.ts";
import { Flag } from "./build.ts";

const byteAt = (from: number, offset: number) => (offset * 7 + from * 3) & 0xff;

function segment(first: number[], from: number, offset: number, length: number, read: number, time = 0) {
  const bytes = Buffer.from(Array.from({ length }, (_, index) => byteAt(from, offset + index)));
  const numbers = { sequence: (first[from] + offset) | 0, acknowledged: (first[from ^ 1] + read) | 0 };
  return { from, offset, time, ...numbers, flags: Flag.Ack | Flag.Push, bytes, start: 0, end: length, length };
}

/** Each turn acknowledges all before it. */
function conversation(first: number[], turns: [number, number][]) {
  const sent = [0, 0];
  return turns.map(([from, length], time) => {
    sent[from] += length;
    return segment(first, from, sent[from] - length, length, sent[from ^ 1], time);
  });
}

const labels = (segments: { from: number; offset: number; length: number }[]) =>
  segments.flatMap(({ from, offset, length }) => Array.from({ length }, (_, index) => `${from}:${offset + index}`));

/** `read` names each byte that the sink got, by its side and offset. */
function reassemble(first: number[], handshake: boolean) {
  const read: string[] = [];
  const events: string[] = [];
  const reassembler = new TcpReassembler({
    data(from, sequence, bytes, start, end, length) {
      const offset = (sequence - first[from]) | 0;
      for (let at = start; at < end; at++) expect(bytes[at]).toBe(byteAt(from, offset + at - start));
      read.push(...labels([{ from, offset, length }]));
      events.push(`${from}:${offset}+${length}`);
    },
    end: (from) => events.push(`${from} ends`),
    rewind: () => events.push("rewind"),
  });
  if (handshake) for (const from of [0, 1]) reassembler.start(from, first[from] | 0);
  return { reassembler, read, events };
}

const firstNumber = fc.oneof(fc.integer(), fc.integer({ min: -50, max: 0 }), fc.constant(2 ** 31 - 20));
const firstNumbers = fc.tuple(firstNumber, firstNumber);
const turns = fc.array(fc.tuple(fc.nat(1), fc.integer({ min: 1, max: 12 })), { minLength: 1, maxLength: 30 });
const order = fc.array(fc.nat(1000), { minLength: 60, maxLength: 60 });

function shuffled<Item>(items: Item[], ranks: number[]): Item[] {
  return [...items.keys()].sort((a, b) => ranks[a % 60] - ranks[b % 60]).map((index) => items[index]);
}

describe("TCP reassembly", () => {
  test("any order, with repeats and losses, gives the bytes that came once each and in causal order", () => {
    const copies = fc.array(fc.nat(2), { minLength: 30, maxLength: 30 });
    const property = fc.property(
      firstNumbers,
      turns,
      order,
      copies,
      fc.boolean(),
      (first, plan, ranks, counts, syn) => {
        const segments = conversation(first, plan);
        const { reassembler, read } = reassemble(first, syn);
        const wire = segments.flatMap((each, index) => Array(counts[index]).fill(each));
        for (const each of shuffled(wire, ranks)) reassembler.add(each.from, each, 0);
        reassembler.release(Number.POSITIVE_INFINITY);
        expect(read).toEqual(labels(segments.filter((_, index) => counts[index] > 0)));
        expect(reassembler.heldBytes).toBe(0);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  test("retransmissions that are cut differently overlap without repeating a byte or waiting", () => {
    const overlaps = fc.array(fc.tuple(fc.nat(39), fc.integer({ min: 1, max: 20 })), { maxLength: 20 });
    const property = fc.property(firstNumbers, overlaps, order, (first, extra, ranks) => {
      const pieces = [...[0, 10, 20, 30, 40, 50].map((offset) => [offset, 10]), ...extra];
      const { reassembler, read } = reassemble(first, true);
      for (const [offset, length] of shuffled(pieces, ranks))
        reassembler.add(0, segment(first, 0, offset, length, 0), 0);
      expect(read).toEqual(labels([{ from: 0, offset: 0, length: 60 }]));
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test("a hole waits for its retransmission, until it is acknowledged", () => {
    const { reassembler, events } = reassemble([0, 0], true);
    reassembler.add(1, segment([0, 0], 1, 10, 5, 0), 0);
    reassembler.release(5e6);
    expect(events).toEqual([]);
    reassembler.add(0, segment([0, 0], 0, 0, 0, 15), 5e6);
    reassembler.release(5e6);
    expect(events).toEqual(["1:10+5"]);
  });

  test("a lost reply is told before the next request, and is still taken if it comes", () => {
    const { reassembler, events } = reassemble([0, 0], true);
    reassembler.add(0, segment([0, 0], 0, 0, 4, 20), 0);
    reassembler.release(1e6);
    reassembler.add(1, segment([0, 0], 1, 0, 20, 0), 1e6);
    expect(events).toEqual(["1:20+0", "0:0+4", "rewind", "1:0+20"]);
  });

  test("holds only so many segments behind a hole", () => {
    const { reassembler, read } = reassemble([0, 0], true);
    for (let offset = 1; offset <= MAX_HELD_SEGMENTS + 1; offset++) {
      expect(read).toHaveLength(0);
      reassembler.add(0, segment([0, 0], 0, offset, 1, 0), 0);
    }
    expect(read).toHaveLength(MAX_HELD_SEGMENTS + 1);
  });
});
