import { describe, expect, it } from "vitest";
import { hashText } from "../../../proto/hash.ts";
import { bytesOf, client, converse, type Step, server } from "./harness.ts";
import { checkProperties } from "./properties.ts";

const question = (name: string, type: number) =>
  bytesOf(...name.split(".").flatMap((label) => [[label.length], label]), [0, 0, type, 0, 1]);
const query = (id: number, name: string, type = 1) =>
  client([0x31, id, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0], question(name, type));
const reply = (id: number, name: string, type = 1, rcode = 0) =>
  server([0x31, id, 0x81, 0x80 | rcode, 0, 1, 0, 0, 0, 0, 0, 0], question(name, type));
const bareReply = (id: number, rcode: number) => server([0x31, id, 0x81, rcode, 0, 0, 0, 0, 0, 0, 0, 0]);
const framed = (steps: Step[]) => steps.map(({ side, bytes }) => ({ side, bytes: bytesOf([0, bytes.length], bytes) }));

const lookUps = [
  query(1, "Db.Example"),
  query(1, "db.example", 28),
  query(2, "a\x1bb.example", 200),
  bareReply(2, 5),
  reply(1, "db.example", 28, 3),
  reply(1, "dB.eXample"),
];
const transfer = [query(7, "example", 252), reply(7, "example", 252), bareReply(7, 0), bareReply(7, 0)];

describe.each(["udp", "tcp"] as const)("DNS over %s", (transport) => {
  const carried = (steps: Step[]) => (transport === "tcp" ? framed(steps) : steps);

  it("pairs by id and question", () => {
    expect(converse(carried(lookUps), { transport })).toMatchObject([
      {
        protocol: "dns",
        name: "DNS A",
        target: "db.example",
        status: "NOERROR",
        error: false,
        end: 6000,
        tokens: [{ hash: hashText("db.example") }],
      },
      { name: "DNS AAAA", status: "NXDOMAIN", error: true, end: 5000 },
      { name: "DNS TYPE200", target: "a%1Bb.example", status: "REFUSED" },
    ]);
  });

  it("finds the sides from a reply", () => {
    const swapped = carried([reply(9, "x"), query(1, "y"), reply(1, "y")]).map(
      (step): Step => ({ ...step, side: step.side ? 0 : 1 }),
    );
    expect(converse(swapped, { transport, fromStart: false, rolesKnown: false })).toMatchObject([
      { target: "y", status: "NOERROR", pushed: false, connection: { clientPort: 7000 } },
    ]);
  });

  checkProperties({
    transport,
    conversations: [lookUps, transfer].map(carried),
    repeatable: {
      exchange: (index) => carried([query(index, `host${index}.example`), reply(index, `host${index}.example`)]),
    },
  });
});

describe("DNS", () => {
  it("keys a datagram by its id and question, and answers the last retry", () => {
    const steps = [query(1, "a"), query(1, "A"), query(2, "a"), query(1, "a", 28), query(1, "b"), reply(1, "a")];
    const exchanges = converse(steps, { transport: "udp" });
    expect(exchanges[1].key).toBe(exchanges[0].key);
    expect(new Set(exchanges.map(({ key }) => key)).size).toBe(4);
    expect(exchanges.map(({ unanswered }) => unanswered)).toEqual([true, false, true, true, true]);
  });

  it("takes a whole zone as one reply", () => {
    expect(converse(framed(transfer))).toMatchObject([
      { name: "DNS AXFR", end: 4000, status: "NOERROR", damaged: false },
    ]);
  });
});
