import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "../../support/child.ts";
import { ROOT } from "../../support/project.ts";
import type { Service } from "../service.ts";

/** Of the user `shop`, who owns the database `shop`. It doubles as the marker that must never leave the host. */
export const SECRET = "zebra-marker-quartz";

const ORDERS = "CREATE TABLE orders (id integer PRIMARY KEY, note text); INSERT INTO orders VALUES (81723, 'first');";

/** A Node script under this folder. */
export function script(path: string): Command {
  return [process.execPath, join(ROOT, "test/lab/servers", path)];
}

/** Runs a shell script with a private, empty /mnt for its data, so that killing it leaves nothing behind. */
export function withScratch(lines: string): Command {
  return ["unshare", "--mount", "--ipc", "sh", "-ec", `mount -t tmpfs scratch /mnt; exec >&2; ${lines}`];
}

/** Debian keeps PostgreSQL's programs out of the PATH. */
function postgresqlProgram(name: string): string {
  const versions = "/usr/lib/postgresql";
  const [version] = existsSync(versions) ? readdirSync(versions) : [];
  return version ? join(versions, version, "bin", name) : name;
}

/** With a table `orders`. It also listens on a Unix socket in the abstract folder `@postgresql`. */
export function postgresql(): Service {
  const [initdb, postgres] = ["initdb", "postgres"].map(postgresqlProgram);
  const asOwner = "setpriv --reuid=postgres --regid=postgres --clear-groups";
  const settings = "-c fsync=off -c dynamic_shared_memory_type=mmap -c unix_socket_directories=@postgresql";
  return {
    programs: [postgres, "psql", "unshare", "setpriv"],
    settings: {},
    command: ({ port }) =>
      withScratch(`
        cd /mnt; echo ${SECRET} > password
        ${asOwner} ${initdb} -D data -U shop --pwfile password --auth scram-sha-256 --no-sync --no-locale -E UTF8
        echo "CREATE DATABASE shop" | ${asOwner} ${postgres} --single -D data ${settings} postgres
        echo "${ORDERS}" | ${asOwner} ${postgres} --single -D data ${settings} shop
        exec ${asOwner} ${postgres} -D data -p ${port} ${settings}`),
  };
}

/** With a table `orders`. */
export function mariadb(): Service {
  const common = "--no-defaults --datadir=/mnt/data --user=root --innodb-log-file-size=8M --skip-name-resolve";
  return {
    programs: ["mariadbd", "mariadb-install-db", "mariadb", "unshare"],
    settings: {},
    command: ({ port }) =>
      withScratch(`
        cd /mnt; PATH="$PATH:/usr/sbin"
        mariadb-install-db ${common} --skip-test-db
        echo "CREATE DATABASE shop; USE shop; ${ORDERS}
          GRANT ALL ON shop.* TO shop@'%' IDENTIFIED BY '${SECRET}';" | sed 's/; /;\\n/g' > start.sql
        exec mariadbd ${common} --port=${port} --socket=/mnt/socket --init-file=/mnt/start.sql`),
  };
}

export function redis(): Service {
  return {
    programs: ["redis-server", "redis-cli"],
    settings: {},
    command: ({ port }) => ["redis-server", "--port", `${port}`, "--save", "", "--requirepass", SECRET],
  };
}

export function memcached(): Service {
  return {
    programs: ["memcached"],
    settings: {},
    command: ({ port }) => ["memcached", "-u", "root", "-l", "127.0.0.1", "-p", `${port}`, "-U", `${port}`],
  };
}

/** Neither Debian nor npm ships a MongoDB server, so this one only gives canned replies to a real driver. */
export function mongodbStandIn(): Service {
  return { programs: [], settings: {}, command: () => script("mongodb-stand-in.mjs") };
}
