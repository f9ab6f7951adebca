import { rmSync } from "node:fs";
import { afterEach, beforeEach, expect, it } from "vitest";
import { sendLoad, startApplication, startService } from "../../lab/application.ts";
import { databaseIn, exportedSpans, trace } from "../../lab/harness.ts";
import { mosquitto, rabbitmq, throughBroker } from "../../lab/servers/brokers.ts";
import { SECRET } from "../../lab/servers/databases.ts";
import { Namespace } from "../../support/namespace.ts";
import { describeNeeding, ebpf, programs } from "../../support/needs.ts";
import type { ExportedSpan } from "../../support/otlp.ts";
import { temporaryFolder } from "../../support/project.ts";

/** The nearest span of that name above this one. */
function ancestor(span: ExportedSpan, name: string): ExportedSpan | undefined {
  if (!span.parent) return undefined;
  return span.parent.name === name ? span.parent : ancestor(span.parent, name);
}

const CLIENTS = ["mosquitto_pub", "mosquitto_sub", "kcat"];

describeNeeding("brokers, live", [ebpf, programs(...CLIENTS, ...mosquitto().programs, ...rabbitmq().programs)], () => {
  let host: Namespace;
  let folder: string;
  beforeEach(() => {
    host = new Namespace();
    folder = temporaryFolder();
  });
  afterEach(() => {
    host.destroy();
    rmSync(folder, { recursive: true });
  });

  async function spansOf(traffic: () => Promise<unknown>): Promise<ExportedSpan[]> {
    await trace(host, folder, traffic);
    const spans = await exportedSpans(databaseIn(folder));
    expect(JSON.stringify(spans.map(({ name, attributes }) => [name, attributes]))).not.toContain(SECRET);
    return spans;
  }

  const named = (spans: ExportedSpan[], kind: string, name: string) =>
    spans.filter((span) => span.kind === kind && span.name === name);

  it("MQTT: each version and quality of service is delivered below its publish", async () => {
    await startService(host, mosquitto(), { port: 1883, upstream: "", folder });
    const versions = ["31", "311", "5"];
    const spans = await spansOf(async () => {
      const subscriber = host.start([
        "stdbuf",
        "-oL",
        "mosquitto_sub",
        "-d",
        "-V",
        "5",
        "-q",
        "2",
        "-t",
        "jobs/#",
        "-C",
        "3",
      ]);
      await subscriber.waitFor(/SUBACK/);
      for (const [quality, version] of versions.entries()) {
        const options = ["-V", version, "-q", `${quality}`, "-u", "user", "-P", SECRET, "-t", `jobs/${version}`, "-s"];
        await host.run(["mosquitto_pub", ...options], { input: SECRET.repeat(100 ** quality) });
      }
      await subscriber.exited;
    });
    const publishes = named(spans, "server", "deliver jobs/{id}").map((span) => ancestor(span, "publish jobs/{id}"));
    expect(publishes.map((span) => span?.attributes["pathloom.target"]).sort()).toEqual(
      versions.map((each) => `jobs/${each}`),
    );
    expect(named(spans, "client", "connect").map(({ attributes }) => attributes["pathloom.setup"])).toEqual(
      Array(4).fill(true),
    );
  });

  it("Kafka: a fetch follows from the produce, whatever the compression", async () => {
    // librdkafka's own stand-in for a cluster, which lives as long as this client.
    const cluster = host.start("kcat -b 127.0.0.1:1 -C -t idle -X test.mock.num.brokers=1 -d mock".split(" "));
    await cluster.waitFor(/bootstrap\.servers=\S+\s/);
    const kcat = ["kcat", "-b", `${/bootstrap\.servers=(\S+)/.exec(cluster.stderr)?.[1]}`, "-p", "0"];
    const codecs = ["none", "gzip", "snappy", "lz4", "zstd"];
    const spans = await spansOf(async () => {
      for (const codec of codecs) {
        await host.run([...kcat, "-P", "-t", codec, "-z", codec], { input: `${SECRET.repeat(50)}\n` });
        await host.run([...kcat, "-C", "-t", codec, "-c", "1"]);
      }
    });
    const followed = (codec: string) =>
      named(spans, "client", `Fetch ${codec}`).filter((span) => ancestor(span, `Produce ${codec}`));
    expect(codecs.map((codec) => followed(codec).length)).toEqual(codecs.map(() => 1));
  });

  it("AMQP: on connections older than the agent, each message is delivered below its publish", async () => {
    await startApplication(host, throughBroker("amqp"), folder);
    const spans = await spansOf(() => sendLoad(host, { clients: 1, requests: 20 }));
    const publishes = named(spans, "server", "deliver jobs").map((span) => ancestor(span, "publish jobs"));
    expect(publishes).not.toContain(undefined);
    expect(new Set(publishes).size).toBe(20);
    expect(named(spans, "client", "ack")).toHaveLength(20);
  }, 120_000);
});
