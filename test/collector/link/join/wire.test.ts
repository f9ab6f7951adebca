import { describe, expect, test } from "vitest";
import { RecordFlag } from "../../../../proto/records.ts";
import { EPOCH } from "../../build.ts";
import { type Exchange, microseconds, Scene, shape, times } from "../scene.ts";

function twoHosts(ahead = 0) {
  const scene = new Scene();
  return { scene, client: scene.host("near").process("client"), server: scene.host("far", { ahead }).process("db") };
}

/** The exchange as its server sees it, behind a box that changes these things. */
function rewritten(exchange: Exchange, ends: Partial<Exchange["connection"]>, key = exchange.key): Exchange {
  return { ...exchange, key, connection: { ...exchange.connection, ...ends } };
}

describe("a request finds its call", () => {
  test("by its key, among others on one connection", () => {
    const { scene, client, server } = twoHosts();
    const first = scene.exchange("/1");
    const second = scene.exchange("/2", { connection: first.connection });
    client.sends(0, first).sends(1, second).hears(8, second).hears(9, first);
    server.reads(2, second).reads(3, first).answers(6, second).answers(7, first);
    const paths = scene.link();
    expect(paths.map(shape)).toEqual([">/1(db/1)", ">/2(db/2)"]);
    expect(paths[0].spans[1]).toMatchObject({ rule: "tcp", confidence: 1 });
  });

  test("when both addresses and both ports are translated", () => {
    const { scene, client, server } = twoHosts();
    const sent = scene.exchange("/a");
    const ends = { clientAddress: "10.9.0.1", clientPort: 61_000, serverAddress: "10.9.0.2", serverPort: 8080 };
    client.calls(0, 5, sent);
    server.serves(1, 4, rewritten(sent, ends));
    expect(scene.link().map(shape)).toEqual([">/a(db/a)"]);
  });

  test("by its 4-tuple and order, less surely, when sequence numbers are rewritten", () => {
    const { scene, client, server } = twoHosts();
    const { connection } = scene.exchange("/same");
    times(3, (number) => {
      const sent = scene.exchange("/same", { connection });
      client.calls(10 * number, 10 * number + 2 * number, sent);
      server.serves(10 * number + 0.5, 10 * number + 0.5 + number, rewritten(sent, {}, sent.key ^ 0x5555));
    });
    const pairs = scene.link().map(({ spans }) => spans.map(({ start, end, confidence }) => [end - start, confidence]));
    expect(pairs).toEqual(
      times(3, (number) => [
        [2000 * number, 1],
        [1000 * number, 0.99],
      ]),
    );
  });

  test("after the caller has given up and been stored", () => {
    const { scene, client, server } = twoHosts();
    const slow = scene.exchange("/slow");
    client.sends(0, slow).givesUp(100, slow);
    server.serves(1, 6000, slow);
    expect(scene.link().map(shape)).toEqual([">/slow?(db/slow)"]);
  });

  test("when a one-way message is read seconds after it was sent", () => {
    const { scene, client, server } = twoHosts();
    const note = scene.exchange("/note", { flags: RecordFlag.OneWay });
    client.sends(0, note);
    server.reads(5000, note);
    expect(scene.link().map(shape)).toEqual([">/note(db/note)"]);
  });

  test("but not a stranger that only has the same key", () => {
    const { scene, client, server } = twoHosts();
    const sent = scene.exchange("/a");
    client.calls(0, 5, sent);
    server.serves(1, 4, scene.exchange("/b", { key: sent.key }));
    expect(scene.link().map(shape)).toEqual([">/a", "db/b"]);
  });

  test("though a stranger with the same key is nearer in time", () => {
    const { scene, client, server } = twoHosts();
    const sent = scene.exchange("/a");
    client.calls(0, 9, sent).calls(4, 5, scene.exchange("/b", { key: sent.key }));
    server.serves(4, 8, sent);
    expect(scene.link().map(shape)).toEqual([">/a(db/a)", ">/b"]);
  });
});

describe("another host's clock", () => {
  test.each([-3_600_000, -5000, -20, 0, 20, 5000])("that is %i ms ahead is put right", (ahead) => {
    const { scene, client, server } = twoHosts(ahead);
    const exchange = scene.exchange("/a");
    client.calls(0, 10, exchange);
    server.serves(1, 9, exchange);
    expect(scene.link()[0].spans[1]).toMatchObject({ start: EPOCH + 1000, end: EPOCH + 9000 });
  });

  test("is known from the quickest exchange, so that a wait in a queue stays visible", () => {
    const { scene, client, server } = twoHosts(5000);
    const [quick, queued] = [scene.exchange("/quick"), scene.exchange("/queued")];
    client.calls(0, 2, quick).calls(10, 62, queued);
    server.serves(0.5, 1.5, quick).serves(60, 61.5, queued);
    expect(scene.link()[1].spans[1].start).toBe(EPOCH + microseconds(60));
  });
});
