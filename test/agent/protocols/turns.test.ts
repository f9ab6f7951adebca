import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { client, converse, type Step, server, uncopied, Wire } from "./harness.ts";

const ask = client("\x99\xfe what is it?");
const answer = server("\x98\xfd this");

describe("turns of an unknown protocol", () => {
  it.each([
    ["tcp", "tcp", "tcp 7000"],
    ["udp", "udp", "udp 7000"],
    ["unix", "tcp", "unix 10.0.0.2"],
  ] as const)("gives an exchange a turn over %s", (transport, protocol, name) => {
    expect(converse([ask, ask, answer, answer, ask, answer], { transport })).toMatchObject([
      { protocol, name, start: 1000, end: 4000, requestBytes: 28, replyBytes: 14, unanswered: false },
      { protocol, name, start: 5000, end: 6000, requestBytes: 14, replyBytes: 7, unanswered: false },
    ]);
  });

  it("takes a server's first words as a greeting", () => {
    expect(converse([answer, ask, answer])).toMatchObject([
      { setup: true, oneWay: true, pushed: true, unanswered: false },
      { setup: false, start: 2000, end: 3000 },
    ]);
  });

  it("passes over the end of a reply when it joins midway", () => {
    expect(converse([answer, ask, answer], { fromStart: false })).toMatchObject([{ start: 2000, end: 3000 }]);
  });

  it("needs no payload", () => {
    expect(converse([uncopied(ask, 0), uncopied(answer, 2)])).toMatchObject([
      { key: 1000, requestBytes: 14, replyBytes: 7, damaged: false },
    ]);
  });

  it("ends a reply after a silence, at its last byte", () => {
    const wire = new Wire().send(ask, answer);
    wire.streams.expire(300_000);
    expect(wire.exchanges()).toMatchObject([{ end: -1 }]);
    wire.streams.expire(600_000);
    expect(wire.exchanges()).toMatchObject([{ end: 2000, unanswered: false }]);
  });

  it("starts afresh when a client that had no reply speaks again after a pause", () => {
    const wire = new Wire().send(ask);
    wire.moment.time += 1_000_000;
    expect(wire.send(ask, answer).close()).toMatchObject([{ unanswered: true }, { requestBytes: 14, replyBytes: 7 }]);
  });

  it("gives the same turns however random bytes are split", () => {
    const pieces = fc.array(fc.uint8Array({ minLength: 1, maxLength: 40 }), { minLength: 1, maxLength: 5 });
    const turns = (steps: Step[]) =>
      converse([ask, answer, ...steps]).map((seen) => [seen.requestBytes, seen.replyBytes]);
    const property = fc.property(pieces, pieces, (request, reply) => {
      const inPieces = [
        ...request.map((bytes) => client(Buffer.from(bytes))),
        ...reply.map((bytes) => server(Buffer.from(bytes))),
      ];
      const [asked, answered] = [request, reply].map((list) => Buffer.concat(list).length);
      expect(turns(inPieces)).toEqual([
        [14, 7],
        [asked, answered],
      ]);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it("keys a datagram by its content", () => {
    const [first, second, again] = converse([ask, answer, client("\x99 else"), answer, ask], { transport: "udp" });
    expect(again.key).toBe(first.key);
    expect(second.key).not.toBe(first.key);
  });
});
