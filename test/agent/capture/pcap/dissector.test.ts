import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Dissector } from "../../../../agent/capture/pcap/dissector.ts";
import { Frame } from "../../../../agent/capture/pcap/format.ts";
import { LINK_TYPES } from "../../../../agent/capture/pcap/link-layers.ts";
import { addressText } from "../../../../agent/capture/pcap/packet.ts";
import { ethernet, hex, ip, join, numbers, pcap, reply, request, START, Talk, udp } from "./build.ts";
import { replay } from "./replayed.ts";

const V6 = ["20010db8000000000000000000000001", "20010db8000000000000000000000002"] as const;
const { packets } = new Talk().connect().get("/a").close();
const outer = (protocol: number, ...parts: Buffer[]) => ethernet(ip("1.1.1.1", "2.2.2.2", protocol, join(...parts)));
const after = (head: string) => (packet: Buffer) => join(hex(head), packet);
const MACS = "020202020202 020202020202";

const WRAPPINGS: [string, number, (packet: Buffer) => Buffer][] = [
  ["Ethernet with padding", 1, (packet) => join(ethernet(packet), "padding")],
  ["QinQ", 1, after(`${MACS} 88a8 0001 8100 0002 0800`)],
  ["SNAP", 1, after(`${MACS} 0100 aaaa03 000000 0800`)],
  ["MPLS", 1, after(`${MACS} 8847 00010040 00020140`)],
  ["an MPLS pseudowire", 1, after(`${MACS} 8847 00020140 00000000 ${MACS} 0800`)],
  ["PPPoE", 1, after(`${MACS} 8864 1100 0001 0000 0021`)],
  ["FDDI", 10, after(`50 ${MACS} aaaa03 000000 0800`)],
  ["PPP", 9, after("ff03 0021")],
  ["Linux cooked", 113, after("0000 0001 0006 0202020202020000 0800")],
  ["Linux cooked v2", 276, after("0800 0000 00000002 0001 00 06 0202020202020000")],
  ["loopback", 0, after("02000000")],
  ["NFLOG", 239, after("02000000 05000a00 01000000 00010900")],
  ["open Wi-Fi", 127, after(`00000800 00000000 8801 0000 ${MACS} 020202020202 0000 0000 aaaa03 000000 0800`)],
  ["VXLAN", 1, (packet) => outer(17, udp(50_000, 4789, join(hex("08000000 00000100"), ethernet(packet))))],
  ["Geneve", 1, (packet) => outer(17, udp(50_000, 6081, join(hex("01006558 00000100 01020300"), ethernet(packet))))],
  ["GTP-U", 1, (packet) => outer(17, udp(50_000, 2152, join(hex("34ff0000 00000001 00000085 01000000"), packet)))],
  ["GRE with a key", 1, (packet) => outer(47, hex("2000 0800 00000001"), packet)],
  ["ERSPAN I", 1, (packet) => outer(47, hex("0000 88be"), ethernet(packet))],
  ["ERSPAN II", 1, (packet) => outer(47, hex("1000 88be 00000001 10000000 00000000"), ethernet(packet))],
  ["ERSPAN III", 1, (packet) => outer(47, hex("0000 22eb 20000000 00000000 00000000"), ethernet(packet))],
  ["IP in IP", 1, (packet) => outer(4, packet)],
  [
    "IPv6 with extension headers",
    101,
    (packet) => ip(...V6, 0, join(hex("3c00000000000000 0400000000000000"), packet)),
  ],
  ["offloading, with no length", 101, (packet) => join(packet.subarray(0, 2), hex("0000"), packet.subarray(4))],
];

function fragments(packet: Buffer, version: 4 | 6, id: number): Buffer[] {
  const payload = packet.subarray(20);
  const forward = packet[15] === 1;
  return Array.from({ length: Math.ceil(payload.length / 16) }, (_, index) => {
    const piece = payload.subarray(16 * index, 16 * index + 16);
    const more = 16 * index + 16 < payload.length ? 1 : 0;
    const [from, to] = version === 4 ? ["10.0.0.1", "10.0.0.2"] : V6;
    const ends: [string, string] = forward ? [from, to] : [to, from];
    if (version === 4) return ip(...ends, 6, piece, { id, fragment: (more << 13) | (2 * index) });
    return ip(...ends, 44, join(numbers(2, [0x0600, 16 * index + more, 0, id]), piece));
  });
}

describe("layers", () => {
  test.each(WRAPPINGS)("%s", async (_, linkType, wrap) => {
    const frames = packets.map(({ time, bytes }) => ({ time, bytes: wrap(bytes) }));
    expect((await replay(pcap(frames, { linkType }))).exchanges).toMatchObject([
      { target: "/a", status: "200", client: "10.0.0.1:40000", server: "10.0.0.2:80", damaged: false },
    ]);
  });

  test.each([
    [4, "10.0.0.2:80"],
    [6, "2001:db8::2:80"],
  ] as const)("IPv%i fragments, reversed and repeated", async (version, server) => {
    const pieces = packets.flatMap(({ time, bytes }, id) =>
      fragments(bytes, version, id)
        .reverse()
        .flatMap((piece) => [piece, piece].map((copy) => ({ time, bytes: copy }))),
    );
    const { exchanges, batches } = await replay(pcap(pieces));
    expect(exchanges).toMatchObject([{ target: "/a", status: "200", server }]);
    expect(batches[0].drops).toEqual({});
  });

  test("datagrams that never become whole are counted", async () => {
    const pieces = Array.from({ length: 1000 }, (_, id) => ({
      time: START,
      bytes: fragments(packets[3].bytes, 4, id)[0],
    }));
    expect((await replay(pcap(pieces))).batches[0].drops).toEqual({ "incomplete datagrams": 1000 });
  });

  test("what a short snap length leaves out is no loss", async () => {
    const long = reply(200, "x".repeat(1000));
    const talk = new Talk().connect().say(0, request("/a")).say(1, long).get("/b", 404);
    expect((await replay(pcap(talk.packets, { snapLength: 128 }))).exchanges).toMatchObject([
      { target: "/a", status: "200", replyBytes: long.length, damaged: false },
      { target: "/b", status: "404", damaged: false },
    ]);
    expect((await replay(pcap(talk.packets, { snapLength: 30 }))).warnings).toEqual([
      expect.stringContaining("7 packets that were cut inside their headers"),
    ]);
  });

  test.each([
    ["00000000000000000000000000000001", "::1"],
    ["20010db8000000010001000100010001", "2001:db8:0:1:1:1:1:1"],
    ["20010000000000010000000000000001", "2001:0:0:1::1"],
    ["fe800000000000000000000000000000", "fe80::"],
  ])("writes %s as %s", (digits, text) => {
    expect(
      addressText(
        [0, 4, 8, 12].map((at) => hex(digits).readInt32BE(at)),
        0,
      ),
    ).toBe(text);
  });

  test("a damaged frame never yields bytes from outside itself", () => {
    const dissector = new Dissector();
    const edits = fc.array(fc.tuple(fc.nat(120), fc.nat(255)), { maxLength: 4 });
    const types = fc.option(fc.constantFrom(...LINK_TYPES.keys()), { freq: 2 });
    const property = fc.property(
      fc.constantFrom(...WRAPPINGS),
      types,
      edits,
      fc.nat(99),
      (wrapping, type, changes, cut) => {
        const bytes = wrapping[2](packets[3].bytes);
        for (const [at, value] of changes) bytes[at] = value;
        const end = Math.max(0, bytes.length - cut);
        const frame = Object.assign(new Frame(), { bytes, end, uncopied: cut, linkType: type ?? wrapping[1] });
        if (!dissector.dissect(frame)) return;
        const { packet } = dissector;
        expect(packet.start).toBeLessThanOrEqual(packet.end);
        expect(packet.end).toBeLessThanOrEqual(packet.bytes === bytes ? end : packet.bytes.length);
        expect(packet.length).toBeGreaterThanOrEqual(packet.end - packet.start);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 20_000 });
  });
});
