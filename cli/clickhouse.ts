/** The options that name a ClickHouse. */
import type { Command, Option } from "commander";
import { type Endpoint, parseEndpoint } from "../collector/store/clickhouse/endpoint.ts";
import { CREDENTIAL_FILES, type Credentials, readCredential } from "../proto/credentials.ts";
import { Failure } from "../proto/failure.ts";
import { Misuse } from "../proto/misuse.ts";
import { type SecurityOptions, securityOf } from "./options.ts";
import { setting } from "./settings.ts";

const PASSWORD_VARIABLE = "PATHLOOM_CLICKHOUSE_PASSWORD";
const LOOPBACK = /^http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/;

export interface ClickHouseOptions extends SecurityOptions {
  clickhouse?: Endpoint;
  clickhouseCluster?: string;
  clickhousePasswordFile?: string;
  clickhouseCa?: string;
}

function parseCluster(text: string): string {
  if (!/^[\w.-]{1,128}$/.test(text)) throw new Misuse("that is not a cluster's name", "take one from system.clusters");
  return text;
}

export function clickhouseOptions(description: string): Option[] {
  return [
    setting("--clickhouse <url>", description, parseEndpoint),
    setting("--clickhouse-cluster <name>", "spread its tables over this cluster", parseCluster),
    setting("--clickhouse-password-file <file>", `its password (default: ${PASSWORD_VARIABLE})`),
    setting("--clickhouse-ca <file>", "trust only these authorities for its certificate"),
  ];
}

function readNamed(file: string | undefined, flag: string, secret: boolean): string | undefined {
  if (file === undefined) return undefined;
  const content = readCredential(file, secret, flag);
  if (!content) throw new Failure(`${file} is missing or empty`, `check ${flag}`);
  return content;
}

/** The flags come first, then the variable, then the files in `--credentials`. */
export function endpointOf(options: ClickHouseOptions, credentials: Credentials): Endpoint | undefined {
  const { clickhouse, clickhouseCluster: cluster, insecure } = options;
  if (!clickhouse) return undefined;
  const exposed = clickhouse.servers.find((server) => server.startsWith("http:") && !LOOPBACK.test(server));
  if (exposed && !insecure)
    throw new Misuse(`${exposed} is beyond loopback without TLS`, "use https, or pass --insecure");
  const password =
    clickhouse.password ||
    readNamed(options.clickhousePasswordFile, "--clickhouse-password-file", true) ||
    process.env[PASSWORD_VARIABLE] ||
    credentials.clickhousePassword ||
    "";
  const ca = readNamed(options.clickhouseCa, "--clickhouse-ca", false) ?? credentials.clickhouseCa;
  if (ca && !ca.includes("-----BEGIN CERTIFICATE-----")) {
    throw new Failure(
      `${options.clickhouseCa ?? CREDENTIAL_FILES.clickhouseCa} holds no certificate`,
      "give one in PEM",
    );
  }
  return { ...clickhouse, cluster, password, ca };
}

export function clickhouseOf(command: Command): Endpoint | undefined {
  const options = command.opts<ClickHouseOptions>();
  return options.clickhouse && endpointOf(options, securityOf(options));
}
