import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { corpus, corpusPath, describeNeeding } from "../../../support/needs.ts";
import { replayFiles } from "./replayed.ts";

const PROTOCOL_NAMES: Record<string, string[]> = { pgsql: ["postgresql"], http2: ["http2", "grpc"] };

/** Messages that tshark counts and that are setup here. What a server pushes is counted by neither. */
const LEFT_OUT: Record<string, { count: number; which: string }> = {
  "amqp-publish-consume.pcap": { count: 6, which: "the Start-Ok, Tune-Ok and Open of two logins" },
  "mqtt-pubsub.pcap": { count: 2, which: "two CONNECTs" },
  "mqtt-publish-qos1.pcap": { count: 1, which: "a CONNECT" },
};

function rows(...path: string[]): string[][] {
  const lines = readFileSync(corpusPath("captures", ...path), "utf8")
    .trim()
    .split("\n");
  return lines.slice(1).map((line) => line.split("\t"));
}

describeNeeding("public captures", [corpus], () => {
  for (const [file, protocol, requests, , note] of rows("expected.tsv")) {
    const leftOut = LEFT_OUT[file];
    test(`${file}${leftOut ? `, less ${leftOut.which}` : ""}`, async () => {
      const { exchanges, packets } = await replayFiles(corpusPath("captures", file));
      expect(note).toContain(`; ${packets} packets`);
      const names = PROTOCOL_NAMES[protocol] ?? [protocol];
      const counted = exchanges.filter((each) => !each.setup && !each.pushed && names.includes(each.protocol));
      if (requests !== "") expect(counted).toHaveLength(Number(requests) - (leftOut?.count ?? 0));
    });
  }

  test.each(rows("pcapng-format", "expected.tsv"))("%s has %s packets", async (file, packets) => {
    const result = await replayFiles(corpusPath("captures", "pcapng-format", file));
    expect(result.packets).toBe(Number(packets));
    expect(result.warnings.filter((line) => !line.startsWith("time goes back"))).toEqual([]);
  });

  test("a reply whose head was lost shifts no later pair", async () => {
    const { exchanges } = await replayFiles(corpusPath("captures", "http-1000req-ipv6-lost-response.pcap.gz"));
    expect(exchanges.map(({ status }) => status)).toEqual(["", ...Array(999).fill("200")]);
    expect(exchanges.slice(1, -1).every(({ end }, index) => end <= exchanges[index + 2].start)).toBe(true);
  });
});
