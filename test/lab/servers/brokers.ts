import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Scenario } from "../scenarios.ts";
import { byUrl, type Naming } from "../score.ts";
import { node, type Service } from "../service.ts";
import { withScratch } from "./databases.ts";

/** Debian's wrapper in the PATH would switch to the installed broker's user and data. */
const RABBITMQ = "/usr/lib/rabbitmq/bin/rabbitmq-server";

export function mosquitto(): Service {
  return {
    programs: ["mosquitto"],
    settings: {},
    command({ port, folder }) {
      const file = join(folder, "mosquitto.conf");
      writeFileSync(
        file,
        `listener ${port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 100000\nlog_dest none\n`,
      );
      return ["mosquitto", "-c", file];
    },
  };
}

export function rabbitmq(): Service {
  return {
    programs: [RABBITMQ, "unshare"],
    settings: {},
    command: ({ port }) =>
      withScratch(`
        cd /mnt; echo '[].' > plugins
        export HOME=/mnt RABBITMQ_MNESIA_BASE=/mnt RABBITMQ_LOG_BASE=/mnt RABBITMQ_ENABLED_PLUGINS_FILE=/mnt/plugins
        export RABBITMQ_NODENAME=lab@localhost RABBITMQ_NODE_PORT=${port} RABBITMQ_CONFIG_FILE=/mnt/none
        exec ${RABBITMQ}`),
  };
}

/**
 * A producer, a consumer and their broker, as the tiers of a scenario. Tiers start from the last, so the broker comes
 * last, and the consumer calls the backend behind it.
 */
export function throughBroker(protocol: "mqtt" | "amqp"): Service[] {
  const [producer, consumer] = ["producer", "consumer"].map((role) =>
    node("queue", { ROLE: role, PROTOCOL: protocol }),
  );
  const pointAt = (service: Service, broker: number, backend: number): Service => ({
    ...service,
    command: async (place) => [
      "env",
      `BROKER=127.0.0.1:${place.port + broker}`,
      `UPSTREAM=127.0.0.1:${place.port + backend}`,
      ...(await service.command(place)),
    ],
  });
  return [pointAt(producer, 2, 3), pointAt(consumer, 1, 2), protocol === "mqtt" ? mosquitto() : rabbitmq()];
}

/** Only the HTTP exchanges are scored: a consumer's call is right if it lies below the request that published. */
const naming: Naming = (spans) => byUrl(spans.filter(({ attributes }) => attributes["pathloom.protocol"] === "http"));

export const BROKER_SCENARIOS: Scenario[] = [
  { name: "mosquitto", target: undefined, tiers: throughBroker("mqtt"), naming },
  { name: "rabbitmq", target: undefined, tiers: throughBroker("amqp"), naming },
];
