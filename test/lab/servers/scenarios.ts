import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { ExportedSpan } from "../../support/otlp.ts";
import { ROOT } from "../../support/project.ts";
import { findProgram } from "../../support/requirements.ts";
import { nginx } from "../proxies.ts";
import type { Scenario } from "../scenarios.ts";
import { byConnection, type Naming } from "../score.ts";
import { java, node, type Service } from "../service.ts";
import { mariadb, postgresql, redis, SECRET } from "./databases.ts";

const JDBC_DRIVER = "/usr/share/java/postgresql.jar";
/** Debian has its version in the name. */
export const PHP_FPM = ["8.2", "8.3", "8.4"].map((version) => `php-fpm${version}`).find(findProgram) ?? "php-fpm";

/** Serves `orders.php` on a Unix socket. Its port only answers requests for its status. */
function phpFpm(): Service {
  return {
    programs: [PHP_FPM],
    settings: {},
    command: ({ port, folder }) => {
      const config = join(folder, "php-fpm.conf");
      const pool = `listen = ${folder}/fastcgi.socket\nclear_env = no\npm = static\npm.max_children = 16`;
      const status = `pm.status_path = /status\npm.status_listen = 127.0.0.1:${port}`;
      writeFileSync(config, `[global]\nerror_log = ${folder}/php-fpm.log\n[shop]\nuser = root\n${pool}\n${status}\n`);
      return [PHP_FPM, "--nodaemonize", "--allow-to-run-as-root", "--fpm-config", config];
    },
  };
}

function jdbc(): Service {
  const service = java("Jdbc");
  return {
    ...service,
    programs: [...service.programs, JDBC_DRIVER],
    command: async (place) =>
      (await service.command(place)).map((word) => (word.endsWith(".jar") ? `${word}:${JDBC_DRIVER}` : word)),
  };
}

const isSql = ({ attributes }: ExportedSpan): boolean => /sql/.test(`${attributes["pathloom.protocol"]}`);

/** SQL has no literals left, so its place on its connection names it. Logins and handshakes are not scored. */
const naming: Naming = (spans) => {
  const exchanges = spans.filter(({ attributes }) => !attributes["pathloom.setup"]);
  const names = byConnection(exchanges.filter(isSql));
  for (const span of exchanges.filter((exchange) => !isSql(exchange))) {
    const { "http.request.header.exchange": header, "url.path": path, "pathloom.target": key } = span.attributes;
    names.set(span, `${header ?? path ?? key}`);
  }
  return names;
};

export const DATABASE_SCENARIOS: Scenario[] = [
  { name: "java-pool-sql", target: 99, tiers: [jdbc(), postgresql()], settings: { SECRET }, naming },
  {
    name: "php-mariadb",
    target: 99,
    tiers: [nginx({ fastcgi: join(ROOT, "test/lab/services/php/orders.php") }), phpFpm(), mariadb()],
    settings: { SECRET },
    naming,
  },
  {
    name: "tls-grpc-databases",
    target: 99,
    tiers: [nginx({ http2: true, tls: true }), node("stock-front"), node("stock-server"), postgresql(), redis()],
    settings: { SECRET, HTTP2: "1", TLS: "1", MAX_CALLS: "2" },
    flags: ["--keep-header", "exchange"],
    naming,
  },
];
