import { describe, expect, test } from "vitest";
import { RecordFlag } from "../../../../proto/records.ts";
import { type Exchange, Scene, shape, spansIn, token } from "../scene.ts";

const MINUTE = 60_000;

describe("a message through a broker", () => {
  function brokered() {
    const scene = new Scene();
    const message = (target: string, body: string, fields: Partial<Exchange>) =>
      scene.exchange(target, { attributes: { "messaging.system": "mqtt" }, tokens: [token(body, MINUTE)], ...fields });
    const publish = (target: string, body = "hello") => message(target, body, {});
    const delivery = (target: string, body = "hello", id = 900) =>
      message(target, body, {
        flags: RecordFlag.OneWay | RecordFlag.Pushed,
        connection: { ...scene.exchange("").connection, id },
      });
    return {
      scene,
      publish,
      delivery,
      producer: scene.host("a").process("shop"),
      consumer: scene.host("b").process("mail"),
    };
  }

  test("joins its publisher's path, even once that is stored", () => {
    const { scene, publish, delivery, producer, consumer } = brokered();
    producer.calls(0, 1, publish("/put1", "one")).calls(2, 3, publish("/put2", "two"));
    consumer.reads(10, delivery("/got2", "two")).reads(9000, delivery("/got1", "one"));
    const paths = scene.link();
    expect(paths.map(shape)).toEqual([">/put1(mail/got1)", ">/put2(mail/got2)"]);
    expect(paths[0].spans[1]).toMatchObject({ rule: "token", confidence: 1 });
  });

  test("starts its own path once its time has run out", () => {
    const { scene, publish, delivery, producer, consumer } = brokered();
    producer.calls(0, 1, publish("/put"));
    consumer.reads(MINUTE + 100, delivery("/got"));
    expect(scene.link().map(shape)).toEqual([">/put", "mail/got"]);
  });

  test("surely joins for subscribers on two hosts, whose connections have one number", () => {
    const { scene, publish, delivery, producer, consumer } = brokered();
    producer.calls(0, 1, publish("/put"));
    consumer.reads(5, delivery("/got1"));
    scene.host("c").process("audit").reads(6, delivery("/got2"));
    const paths = scene.link();
    expect(paths.map(shape)).toEqual([">/put(mail/got1 audit/got2)"]);
    expect(spansIn(paths, "request", "/got").map(({ confidence }) => confidence)).toEqual([1, 1]);
  });

  test("joins less surely when it comes again on one connection", () => {
    const { scene, publish, delivery, producer, consumer } = brokered();
    producer.calls(0, 1, publish("/put"));
    consumer.reads(5, delivery("/got1")).reads(6, delivery("/got2"));
    const paths = scene.link();
    expect(paths.map(shape)).toEqual([">/put(mail/got1 mail/got2)"]);
    expect(spansIn(paths, "request", "/got").map(({ confidence }) => confidence)).toEqual([1, 0.5]);
  });

  test("is not caused by an equal one that was published before", () => {
    const { scene, publish, delivery, producer, consumer } = brokered();
    producer.calls(0, 1, publish("/put1")).calls(10, 11, publish("/put2"));
    consumer.reads(5, delivery("/got1")).reads(15, delivery("/got2"));
    expect(scene.link().map(shape)).toEqual([">/put1(mail/got1)", ">/put2(mail/got2)"]);
  });
});

describe("an id from a user's rule", () => {
  const line = { name: "tcp", flags: RecordFlag.OneWay, tokens: [token("#lobby :good morning", 2000)] };
  const hop = (from: number, to: number) => ({
    clientAddress: `10.0.0.${from}`,
    serverAddress: `10.0.0.${to}`,
    serverPort: 6667,
  });

  test("follows a chat line past a server that is not traced", () => {
    const scene = new Scene();
    scene
      .host("a")
      .process("user")
      .sends(0, scene.exchange("/said", line, hop(1, 2)));
    scene
      .host("c")
      .process("irc")
      .reads(9, scene.exchange("/relayed", line, hop(2, 3)));
    expect(scene.link().map(shape)).toEqual([">/said(irc/relayed)"]);
  });

  test("follows a chat line that a captured server passes to two others", () => {
    const scene = new Scene();
    const wire = scene.host("tap", { capture: true });
    wire.sees(0, 0, scene.exchange("/said", line, hop(1, 2)));
    wire.sees(1500, 1500, scene.exchange("/left", line, hop(2, 3)));
    wire.sees(1501, 1501, scene.exchange("/right", line, hop(2, 4)));
    expect(scene.link().map(shape)).toEqual([
      ">/said(10.0.0.2:6667/said(>/left(10.0.0.3:6667/left) >/right(10.0.0.4:6667/right)))",
    ]);
  });

  test("does not make one poll the cause of the next", () => {
    const scene = new Scene();
    const host = scene.host("a");
    const [client, server] = [host.process("client"), host.process("jobs")];
    for (const start of [0, 100]) {
      const poll = scene.exchange("/job", { tokens: [token("7", 2000)] }, hop(1, 1));
      client.calls(start, start + 3, poll);
      server.serves(start + 1, start + 2, poll);
    }
    expect(scene.link().map(shape)).toEqual([">/job(jobs/job)", ">/job(jobs/job)"]);
  });
});
