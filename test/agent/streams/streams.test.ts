import { describe, expect, it } from "vitest";
import { http1 } from "../../../agent/protocols/http/http1.ts";
import { type Protocol, Side } from "../../../agent/protocols/protocol.ts";
import { Limit } from "../../../agent/streams/limits.ts";
import { hashPair } from "../../../proto/hash.ts";
import { RecordFlag, RecordKind } from "../../../proto/records.ts";
import { client, converse, exchangesOf, lost, type Step, server, Wire } from "../protocols/harness.ts";

const get = (target: string, host = "shop") => client(`GET ${target} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
const HEAD = "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n";
const ok = server(HEAD, "good");
const KINDS = Object.keys(RecordKind);
const ENDPOINTS = { transport: "tcp", clientAddress: "a", clientPort: 1, serverAddress: "b", serverPort: 2 } as const;

function liveWire(local: Side): Wire {
  const wire = new Wire({ local });
  Object.assign(wire.moment, { process: { pid: 5, startTime: 1, service: "shop" }, thread: 5 });
  return wire;
}

function recordsOf(wire: Wire): string[] {
  wire.recorder.flush(wire.moment.time);
  return wire.batches.flatMap(({ columns }) =>
    columns.kind.map(
      (kind, row) =>
        `${KINDS[kind - 1]}${columns.flags[row] & RecordFlag.Sent ? " sent" : ""} by ${columns.thread[row]}`,
    ),
  );
}

function openAnother(wire: Wire, { bytes }: Step) {
  const conversation = wire.streams.open(ENDPOINTS, { fromStart: true, rolesKnown: true });
  conversation.data(Side.Client, 1, bytes, 0, bytes.length, bytes.length, wire.moment);
  return conversation;
}

describe("records", () => {
  it("follow a connection's life", () => {
    const wire = liveWire(Side.Server);
    wire.conversation.opened(wire.moment);
    wire.send(get("/"), server(HEAD), server("go"), server("od")).close();
    expect(recordsOf(wire)).toEqual(["Accept by 5", "Request by 5", "Reply sent by 5", "Close by 5"]);
  });

  it("include a Part only where a thread had turned to something else", () => {
    const wire = liveWire(Side.Client).send(get("/"));
    wire.moment.polls++;
    wire.send(server(HEAD), server("g"));
    wire.moment.thread = 6;
    wire.send(server("o"));
    wire.recorder.note(RecordKind.Wake, wire.moment, 5, 0);
    wire.send(server("o"));
    wire.moment.polls++;
    wire.send(server("d"));
    expect(recordsOf(wire)).toEqual([
      "Request sent by 5",
      "Part by 5",
      "Part by 6",
      "Wake by 6",
      "Part by 6",
      "Reply by 6",
    ]);
  });

  it("give a late Reply the context of its last byte", () => {
    const wire = liveWire(Side.Server).send(get("/"), server("HTTP/1.0 200 OK\r\n\r\nall"));
    wire.moment.thread = 6;
    expect(wire.close()).toMatchObject([{ end: 2000 }]);
    expect(recordsOf(wire)).toEqual(["Request by 5", "Reply sent by 5", "Close by 6"]);
  });

  it("make a failed connect an exchange", () => {
    const wire = liveWire(Side.Client);
    wire.conversation.opened({ ...wire.moment, time: 100 });
    wire.conversation.close({ ...wire.moment, time: 900 }, "ECONNREFUSED");
    expect(wire.exchanges()).toMatchObject([
      { name: "connect tcp 7000", setup: true, error: true, status: "ECONNREFUSED", start: 100, end: 900 },
    ]);
  });

  it("mark a reply whose request was lost with a Gap", () => {
    expect(recordsOf(liveWire(Side.Server).send(get("/"), ok, lost(get("/")), ok)).at(-1)).toBe("Gap by 5");
  });

  it("mark an exchange that lost bytes, and no other", () => {
    const steps = [get("/a"), server(HEAD), lost(server("go")), server("od"), get("/b"), ok];
    expect(converse(steps)).toMatchObject([{ damaged: true, status: "200" }, { damaged: false }]);
  });

  it("mix the salt into keys", () => {
    const wire = new Wire({ transport: "unix" });
    wire.conversation.keySalt = 9;
    expect(wire.send(get("/"), ok).close()).toMatchObject([
      { key: hashPair(9, 1000), replyKey: hashPair(9, 0xffff_fff0) },
    ]);
  });

  it("go on under the same connection when its stream is replaced", () => {
    const wire = new Wire().send(client("\x99 sealed"));
    wire.conversation.restart(wire.moment.time, true, (side) => 70 + side);
    const [sealed, clear] = wire.send(get("/"), ok).close();
    expect(clear).toMatchObject({ status: "200", key: 70, replyKey: 71, connection: sealed.connection });
  });

  it("come in batches that stand alone", () => {
    const wire = new Wire();
    for (let index = 0; index < Limit.recordsPerBatch; index++) wire.send(get(`/${index}`), ok);
    expect(wire.close().map(({ target }) => target)).toEqual(
      Array.from({ length: Limit.recordsPerBatch }, (_, index) => `/${index}`),
    );
    expect(wire.batches.map(({ sequence, columns }) => [sequence, columns.kind.length])).toEqual([
      [1, 4096],
      [2, 4096],
      [3, 0],
    ]);
  });
});

describe("recognition", () => {
  it("goes from turns to a protocol that shows itself later", () => {
    const exchanges = converse([client("\x99 the end of a body"), server("\x98 of another"), get("/a"), ok], {
      fromStart: false,
    });
    expect(exchanges).toMatchObject([
      { protocol: "tcp", unanswered: false },
      { protocol: "http", status: "200" },
    ]);
  });

  it("goes back to turns when the protocol no longer fits", () => {
    const noise = Array(8)
      .fill([client("\x99\x01\x02"), server("\x98\x01\x02")])
      .flat();
    expect(converse([get("/a"), ok, ...noise]).at(-1)).toMatchObject({
      protocol: "tcp",
      requestBytes: 3,
      replyBytes: 3,
    });
  });

  it("swaps sides that were guessed, and only those", () => {
    const steps = [server(get("/a").bytes), client(ok.bytes)];
    const wire = new Wire({ fromStart: false, rolesKnown: false, local: Side.Server }).send(...steps);
    expect(wire.exchanges()).toMatchObject([
      { status: "200", pushed: false, connection: { serverAddress: "10.0.0.1" } },
    ]);
    expect(recordsOf(wire)).toEqual(["Request sent by 0", "Reply by 0"]);
    expect(converse(steps).map(({ protocol }) => protocol)).not.toContain("http");
  });

  it("does not wait for ever for bytes that would tell", () => {
    const wire = new Wire().send(client("GE"));
    expect(wire.exchanges()).toEqual([]);
    wire.streams.expire(Limit.settleTime + 1000);
    expect(wire.exchanges()).toMatchObject([{ protocol: "tcp", start: 1000 }]);
  });

  it("outlives a decoder that throws, and counts it", () => {
    const fragile: Protocol = {
      ...http1,
      open(...args) {
        const decoder = http1.open(...args);
        return {
          frame: (input) => (input.bytes.includes("/trap") ? input.bytes.readUInt8(-1) : decoder.frame(input)),
          seek: (input) => decoder.seek(input),
        };
      },
    };
    const wire = new Wire({ protocol: fragile }).send(get("/a"), get("/trap"), get("/b"), ok);
    expect(wire.close()).toMatchObject([
      { target: "/a", unanswered: true },
      { target: "/b", status: "200" },
    ]);
    expect(wire.batches.at(-1)?.drops).toEqual({ "decoder fault": 1 });
  });

  it("passes over bytes that come again", () => {
    const wire = new Wire().send(get("/a"));
    const { bytes } = client(get("/a").bytes, get("/b").bytes);
    for (const _ of [1, 2])
      wire.conversation.data(Side.Client, 1000, bytes, 0, bytes.length, bytes.length, wire.moment);
    expect(wire.close().map(({ target }) => target)).toEqual(["/a", "/b"]);
  });
});

describe("limits", () => {
  it("end an exchange that stays silent, without giving its reply to the next", () => {
    const wire = new Wire().send(get("/slow"));
    wire.moment.time += Limit.idleTime;
    wire.streams.expire(wire.moment.time);
    expect(wire.exchanges()).toMatchObject([{ unanswered: true, end: wire.moment.time }]);
    expect(wire.send(get("/next"), ok, server("HTTP/1.1 204 OK\r\n\r\n")).close()[1].status).toBe("204");
  });

  it("bound the open exchanges of a connection", () => {
    const wire = new Wire().send(client(...Array(Limit.exchangesPerConnection + 5).fill(get("/").bytes)));
    expect(wire.exchanges().filter(({ unanswered }) => unanswered)).toHaveLength(5);
    expect(wire.batches.at(-1)?.drops).toEqual({ "open exchange limit": 5 });
  });

  it("bound a frame, and still summarise it", () => {
    const wire = new Wire().send(client("GET /a HTTP/1.1\r\nCookie: "), ...Array(100).fill(client("x".repeat(10_000))));
    expect(wire.streams.heldBytes).toBe(0);
    expect(wire.send(client("\r\n\r\n"), ok).close()).toMatchObject([{ target: "/a", status: "200" }]);
  });

  it("bound the partial frames of all connections", () => {
    const wire = new Wire();
    const partial = client("GET /a HTTP/1.1\r\nCookie: ", "x".repeat(60_000));
    for (let count = 0; count < 700; count++) openAnother(wire, partial);
    expect(wire.streams.heldBytes).toBeLessThan(Limit.heldBytes + Limit.frameBytes);
    wire.streams.closeAll(wire.moment);
    expect(wire.streams.heldBytes).toBe(0);
    expect(wire.exchanges()).toHaveLength(700);
  });

  it("forget connections past the limit, and join them again", () => {
    const wire = new Wire().send(get("/before"));
    const blank = client("HTTP");
    for (let count = 0; count < Limit.connections; count++) openAnother(wire, blank);
    wire.send(ok, get("/after"), ok).close();
    expect(exchangesOf(wire.batches).filter(({ protocol }) => protocol === "http")).toMatchObject([
      { target: "/before", unanswered: true },
      { target: "/after", status: "200" },
    ]);
    expect(wire.batches.at(-1)?.drops["connection limit"]).toBe(Limit.connections / 16);
  });

  const word = (index: number) => [...index.toString()].map((digit) => "ghijklmnop"[Number(digit)]).join("");
  const namesOf = (wire: Wire) => wire.exchanges().map(({ name }) => name);

  it("fold a route that branches without end", () => {
    const wire = new Wire();
    for (let index = 0; index < 1000; index++) wire.send(get(`/users/${word(index)}/cart`), ok);
    const names = namesOf(wire.send(get("/health"), ok));
    expect(new Set(names).size).toBe(Limit.routeBranches + 2);
    expect(names.slice(-2)).toEqual(["GET /users/{id}/cart", "GET /health"]);
  });

  it("fold keys likewise", () => {
    const wire = new Wire();
    for (let index = 100; index < 400; index++)
      wire.send(client(`*2\r\n$3\r\nGET\r\n$8\r\nuser:${word(index)}\r\n`), server(":1\r\n"));
    expect([namesOf(wire)[0], namesOf(wire).at(-1)]).toEqual(["GET user:hgg", "GET user:{id}"]);
  });

  it("bound operations and server addresses, and start afresh after an hour", () => {
    const wire = new Wire();
    for (let index = 0; index < 5000; index++)
      wire.send(get(`/${word(index % 100)}/${word(Math.floor(index / 100))}`, word(index)), ok);
    const exchanges = wire.exchanges();
    expect(new Set(exchanges.map(({ name }) => name)).size).toBe(Limit.operations + 1);
    expect(new Set(exchanges.map(({ attributes }) => attributes["server.address"])).size).toBe(
      Limit.serverAddresses + 1,
    );
    expect(exchanges.at(-1)).toMatchObject({ name: "http (other)", target: "/pp/kp" });
    wire.streams.expire(10_000_000);
    wire.streams.expire(3_610_000_000);
    expect(namesOf(wire.send(get("/new"), ok)).at(-1)).toBe("GET /new");
  });
});
