import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { byTime, ip, pcap, reply, request, START, Talk, type Timed, udp } from "../../agent/capture/pcap/build.ts";
import { pathloomOutput } from "../../support/pathloom.ts";
import { folders, pathsIn } from "../build.ts";

const newFolder = folders();

async function linked(captures: Timed[][], rules?: string) {
  const folder = newFolder();
  const write = (name: string, content: string | Buffer): string => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const files = captures.map((packets, index) => write(`${index}.pcap`, pcap(packets)));
  const database = join(folder, "paths.db");
  await pathloomOutput([
    "replay",
    ...files,
    "--db",
    database,
    ...(rules ? ["--rules", write("rules.yaml", rules)] : []),
  ]);
  return pathsIn(database);
}

const at = (host: number, port: number) => ({ address: `10.0.0.${host}`, port });

// PreciseTracer, figure 4.
test("a message that is sent in two pieces and received in three is one exchange", async () => {
  const message = request("/report");
  const cutAt = (...cuts: number[]): Timed[] => {
    const talk = new Talk().connect();
    for (const [index, from] of cuts.entries()) talk.say(0, message.slice(from, cuts[index + 1]));
    return talk.say(1, reply(200), 1000 - 100 * cuts.length).close().packets;
  };
  const paths = await linked([cutAt(0, 20), cutAt(0, 7, 30)]);
  const side = { target: "/report", requestBytes: message.length, status: "200", incomplete: false };
  expect(paths).toMatchObject([
    {
      spans: [
        { ...side, kind: "call" },
        { ...side, kind: "request" },
      ],
    },
  ]);
});

// Rake, figure 3.
test("a rule on the words of a chat line follows each line across two servers", async () => {
  const rules = `rules: [{ name: chat, within: 5s, messages: [{ match: { port: 6667 }, id: { regex: 'PRIVMSG\\s+(.*)' } }] }]`;
  const lines = ["#lobby :good morning", "#lobby :anyone here at this hour?"];
  const talks = lines.flatMap((line, index) =>
    // The second line overtakes the first.
    [0, 1].map((hop) => {
      const time = START + 1000 * index + hop * (index === 0 ? 900_000 : 800_000);
      return new Talk({ client: at(1 + hop, 40_000 + 2 * index + hop), server: at(2 + hop, 6667), time })
        .connect()
        .say(0, `${hop ? ":ann " : ""}PRIVMSG ${line}\r\n`)
        .close().packets;
    }),
  );
  const paths = await linked([byTime(...talks)], rules);
  expect(paths.map(({ spans }) => spans.map(({ clientPort }) => clientPort))).toEqual([
    [40_000, 40_000, 40_001, 40_001],
    [40_002, 40_002, 40_003, 40_003],
  ]);
});

// Rake, the example of a content network.
test("a rule that hashes a URL ties it to the look-up of its key", async () => {
  const rules = `
rules:
  - name: page
    within: 5s
    messages:
      - { match: { protocol: http }, id: { header: ":path", hash: sha1 } }
      - { match: { protocol: udp }, id: { bytes: { offset: 4, length: 20 } } }`;
  const urls = ["/news/1", "/news/2", "/news/3"];
  const fetches = urls.map((url, index) => new Talk({ client: at(1, 40_000 + index) }).connect().get(url, 200, 50_000));
  const lookUps = [1, 2, 0].map((index, turn): Timed => {
    const message = Buffer.concat([Buffer.from("FIND"), createHash("sha1").update(urls[index]).digest()]);
    return {
      time: START + 10_000 + 100 * turn,
      bytes: ip("10.0.0.2", "10.0.0.3", 17, udp(50_000 + index, 8089, message)),
    };
  });
  const paths = await linked([byTime(lookUps, ...fetches.map(({ packets }) => packets))], rules);
  const found = paths.map(({ spans }) => [spans[0].target, spans[2]?.clientPort, spans[2]?.rule]);
  expect(found.sort()).toEqual(urls.map((url, index) => [url, 50_000 + index, "token"]));
});
