import { describe, expect, test } from "vitest";
import { MAX_FLOWS, MAX_HELD_BYTES } from "../../../../agent/capture/pcap/flows.ts";
import { byTime, Flag, hex, ip, join, numbers, pcap, reply, request, START, Talk, udp } from "./build.ts";
import { replay } from "./replayed.ts";

const without = <Item>(items: Item[], ...indexes: number[]) => items.filter((_, index) => !indexes.includes(index));
const client = (port: number) => ({ address: "10.0.0.1", port });

describe("connections", () => {
  test("without a handshake, content says who the server is", async () => {
    const talk = new Talk({ client: client(2000), server: { address: "10.0.0.2", port: 50_000 } });
    talk.say(1, reply(500)).get("/a");
    expect((await replay(pcap(talk.packets))).exchanges).toMatchObject([{ status: "200", server: "10.0.0.2:50000" }]);
  });

  test.each([
    ["after a close", new Talk().connect().get("/a").close(), [5, 6], true],
    ["with the same numbers", new Talk().connect().get("/a").close(), undefined, true],
    ["with the close missed", new Talk().connect().get("/a"), [5, 6], true],
    ["with the handshake missed", new Talk().connect().get("/a").close(), [5, 6], false],
    ["with numbers just ahead", new Talk({ first: [0, 0] }).connect().get("/a").close(), [9999, 9999], false],
  ])("ports are reused %s", async (_, earlier, first, handshake) => {
    const later = new Talk({ time: earlier.time, first });
    (handshake ? later.connect() : later).get("/b", 404);
    expect((await replay(pcap([...earlier.packets, ...later.packets]))).answers).toEqual(["/a 200", "/b 404"]);
  });

  test("a reply that is lost whole leaves its own request unanswered", async () => {
    const { packets } = new Talk().connect().get("/a").get("/b", 404).get("/c", 500);
    expect((await replay(pcap(without(packets, 4)))).answers).toEqual(["/a ", "/b 404", "/c 500"]);
  });

  test("a reply that overtakes its request, and a handshake in the wrong order, still pair", async () => {
    const [syn, accept, ack, ask, answer] = new Talk().connect().get("/a").packets;
    const { exchanges } = await replay(pcap([accept, syn, ack, answer, ask]));
    expect(exchanges).toMatchObject([{ status: "200", start: ask.time, end: answer.time }]);
  });

  test("a capture of one direction gives its requests", async () => {
    const { packets } = new Talk().connect().get("/a").get("/b").close();
    expect((await replay(pcap(packets.filter(({ bytes }) => bytes[15] === 1)))).answers).toEqual(["/a ", "/b "]);
  });

  test("keep-alives are no bytes, at the start of a capture too", async () => {
    const talk = new Talk();
    for (const path of ["/a", "/b"]) {
      talk.next[0]--;
      talk.send(0, Flag.Ack, "\0").send(1, Flag.Ack).get(path);
    }
    expect((await replay(pcap(talk.packets))).answers).toEqual(["/a 200", "/b 200"]);
  });

  test("a request in the SYN counts", async () => {
    const talk = new Talk().send(0, Flag.Syn, request("/a")).send(1, Flag.Syn | Flag.Ack);
    expect((await replay(pcap(talk.say(1, reply(200)).packets))).answers).toEqual(["/a 200"]);
  });

  test("a reset ends what is open, at its own time", async () => {
    const talk = new Talk().connect().say(0, request("/a")).send(1, Flag.Reset);
    const later = new Talk({ client: client(40_001), time: START + 60e6 }).connect();
    expect((await replay(pcap(byTime(talk.packets, later.packets)))).exchanges).toMatchObject([
      { target: "/a", unanswered: true, end: talk.time },
    ]);
  });

  test("a refused connect is one failed exchange, however often it is seen", async () => {
    const { packets } = new Talk().send(0, Flag.Syn).send(1, Flag.Reset | Flag.Ack);
    expect((await replay(pcap(byTime(packets, packets)))).exchanges).toMatchObject([
      { status: "ECONNREFUSED", setup: true, error: true, server: "10.0.0.2:80", start: START + 100, end: START + 200 },
    ]);
  });

  test("a datagram seen on two interfaces counts once, and one sent twice counts twice", async () => {
    const query = udp(40_000, 53, hex("1234 0100 0001 0000 0000 0000 0161 03636f6d 00 0001 0001"));
    const seen = (time: number, device: number, id: number) => ({
      time: START + time,
      bytes: join(hex("0800 0000"), numbers(4, [device, 0, 0, 0]), ip("10.0.0.1", "10.0.0.2", 17, query, { id })),
    });
    const frames = [seen(0, 1, 0), seen(20, 2, 0), seen(5e6, 1, 0), seen(5e6 + 20, 2, 0), seen(5e6 + 40, 1, 9)];
    expect((await replay(pcap(frames, { linkType: 276 }))).exchanges).toHaveLength(3);
  });

  test("a flood of connects evicts the idle connections, which are counted and joined again", async () => {
    const talk = new Talk().connect().get("/a");
    const [syn] = talk.packets;
    const flood = Array.from({ length: MAX_FLOWS }, (_, index) => {
      const bytes = Buffer.from(syn.bytes);
      bytes.writeUInt32BE(0x0b000000 + index, 12);
      return { time: talk.time + 1, bytes };
    });
    const { answers, batches } = await replay(pcap(byTime(talk.get("/b").packets, flood)));
    expect(answers).toEqual(["/a 200", "/b 200"]);
    expect(batches.at(-1)?.drops).toEqual({ "connections evicted": 1 });
  });

  test("when too much waits behind holes, it is passed on", async () => {
    const body = "x".repeat(60_000);
    const stuck = new Talk().connect().say(0, request("/large")).say(1, reply(200, "").replace(": 0", ": 999999999"));
    for (let sent = 0; sent < MAX_HELD_BYTES + 2 * body.length; sent += body.length) stuck.say(1, body);
    const retransmitted = { ...stuck.packets[5], time: stuck.time };
    const { exchanges } = await replay(
      pcap([...without(stuck.packets, 4), { ...retransmitted, bytes: stuck.packets[4].bytes }]),
    );
    expect(exchanges).toMatchObject([{ target: "/large", status: "", damaged: true }]);
  });
});

describe("time", () => {
  test("a step back starts another run, and all times stay true", async () => {
    const first = new Talk().connect().get("/a").close();
    const second = new Talk({ client: client(40_001), time: START - 3600e6 }).connect().get("/b").close();
    const { exchanges, batches, warnings } = await replay(pcap([...first.packets, ...second.packets]));
    expect(exchanges.map(({ start }) => start)).toEqual([START + 400, START - 3600e6 + 400]);
    expect(new Set(batches.filter(({ last }) => last).map(({ run }) => run)).size).toBe(2);
    expect(warnings).toEqual([expect.stringContaining("time goes back by 3600.0 s")]);
  });

  test("one stray time does not break a connection", async () => {
    const { packets } = new Talk().connect().get("/a").get("/b");
    packets[4].time = 0;
    const { answers, warnings } = await replay(pcap(packets));
    expect([answers, warnings]).toEqual([["/a 200", "/b 200"], []]);
  });

  test("the watermark waits for held segments", async () => {
    const stuck = new Talk()
      .connect()
      .get("/lost")
      .get("/held")
      .packets.filter(({ bytes }) => bytes[15] === 1);
    const busy = new Talk({ client: client(40_001) }).connect();
    for (let index = 0; index < 6000; index++) busy.get("/busy");
    const { exchanges } = await replay(pcap(byTime(without(stuck, 2), busy.packets)));
    expect(exchanges.find(({ target }) => target === "/held")?.start).toBe(stuck[3].time);
  });
});
