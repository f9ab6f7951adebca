import type { Namespace } from "../../support/namespace.ts";
import { startService } from "../application.ts";
import { mariadb, memcached, mongodbStandIn, postgresql, redis, SECRET, script } from "./databases.ts";

/** None is on its usual port, since protocols are told by content. */
export const DATABASES = {
  postgresql: { port: 9001, service: postgresql() },
  mysql: { port: 9002, service: mariadb() },
  redis: { port: 9003, service: redis() },
  memcached: { port: 9004, service: memcached() },
  mongodb: { port: 9005, service: mongodbStandIn() },
};

export const DATABASE_PROGRAMS = Object.values(DATABASES).flatMap(({ service }) => service.programs);

/** They end with the namespace. */
export async function startDatabases(host: Namespace, folder: string): Promise<void> {
  const start = ({ port, service }: typeof DATABASES.redis) =>
    startService(host, service, { port, upstream: "", folder });
  const [postgres, maria] = await Promise.all(Object.values(DATABASES).map(start));
  await postgres.waitFor(/ready to accept connections/);
  await maria.waitFor(/ready for connections/);
}

/** Uses each database through a driver, and then through its own command-line client, with `SECRET` in every value. */
export async function useDatabases(host: Namespace): Promise<void> {
  for (const [name, { port }] of Object.entries(DATABASES)) {
    await host.run(script(`clients/${name}.mjs`), { env: { PORT: `${port}`, SECRET } });
  }
  const copy = ["-c", "COPY orders FROM STDIN"];
  await host.run(["psql", "-h", "@postgresql", "-p", `${DATABASES.postgresql.port}`, "-U", "shop", "-X", ...copy], {
    env: { PGPASSWORD: SECRET },
    input: `3\t${SECRET}\n`,
  });
  const login = ["--no-defaults", "-h127.0.0.1", `-P${DATABASES.mysql.port}`, "-ushop", `-p${SECRET}`, "shop"];
  await host.run(["mariadb", ...login, "--compress", "-e", `SELECT * FROM orders WHERE note <> '${SECRET.repeat(9)}'`]);
  await host.run(["redis-cli", "-3", "-p", `${DATABASES.redis.port}`, "-a", SECRET, "HGETALL", "cart:7"]);
}
