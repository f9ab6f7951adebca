import { describe, expect, it } from "vitest";
import { client, converse, server } from "../harness.ts";
import { outline } from "../outline.ts";
import { checkProperties } from "../properties.ts";
import { packet, samples } from "./samples.ts";

describe("memcached", () => {
  it.each([
    [
      "text",
      [
        "set user:{id} -> STORED",
        "add a [oneWay]",
        "get a -> HIT",
        "gat c -> MISS",
        "incr n -> OK",
        "stats -> END",
        "UNKNOWN -> ERROR [error]",
        "get key -> SERVER_ERROR [error]",
        "quit [oneWay]",
      ],
    ],
    ["meta", ["ms a -> HD", "mg a -> EN", "mg b -> VA", "mn -> MN", "md c -> NF"]],
    [
      "binary",
      [
        "sasl_auth PLAIN -> AUTH_ERROR [error]",
        "addq a [oneWay]",
        "getkq a -> MISS",
        "getkq user:{id} -> HIT",
        "stat -> OK",
      ],
    ],
  ] as const)("reads the %s protocol", (sample, expected) => {
    expect(outline(converse(samples[sample]))).toEqual(expected);
  });

  describe("as text", () => {
    const exchange = (index: number) => [
      client(`get k${index}\r\n`),
      server(index % 2 ? `VALUE k${index} 0 1\r\nx\r\n` : "", "END\r\n"),
    ];
    checkProperties({ conversations: [samples.text, samples.meta], repeatable: { exchange } });
  });

  describe("in binary", () => {
    const exchange = (index: number) => [
      client(packet(0x80, 0, 0, `k${index}`)),
      server(packet(0x81, 0, 0, "", "x", index)),
    ];
    checkProperties({ conversations: [samples.binary], repeatable: { exchange } });
  });

  describe("over UDP", () => {
    const exchange = (id: number) => [
      client([0, id, 0, 0, 0, 1, 0, 0], `get k${id}\r\n`),
      server([0, id, 0, 0, 0, 2, 0, 0], `VALUE k${id} 0 4\r\nab`),
      server([0, id, 0, 1, 0, 2, 0, 0], "cd\r\nEND\r\n"),
    ];

    it("pairs by request id, across datagrams", () => {
      const [first, ...late] = exchange(1);
      expect(converse([first, ...exchange(2), ...late], { transport: "udp" })).toMatchObject([
        { name: "get k1", status: "HIT", end: 6000 },
        { name: "get k2", status: "HIT", end: 4000 },
      ]);
    });

    checkProperties({ transport: "udp", conversations: [exchange(1)], repeatable: { exchange } });
  });
});
