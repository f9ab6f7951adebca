import { closeSync, existsSync, fstatSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "./failure.ts";

/** The files that a credentials folder may hold. docs/security.md says what each turns on. */
export const CREDENTIAL_FILES = {
  cert: "cert.pem",
  key: "key.pem",
  clientCa: "client-ca.pem",
  ca: "ca.pem",
  clientCert: "client-cert.pem",
  clientKey: "client-key.pem",
  agentToken: "agent.token",
  queryToken: "query.token",
  clickhousePassword: "clickhouse.password",
  clickhouseCa: "clickhouse-ca.pem",
} as const;

type Name = keyof typeof CREDENTIAL_FILES;
export type Credentials = Partial<Record<Name, string>>;

export interface Security extends Credentials {
  /** The user accepts plain text or no login beyond loopback. */
  insecure: boolean;
}

const SECRETS: readonly Name[] = ["key", "clientKey", "agentToken", "queryToken", "clickhousePassword"];
const PAIRS = [
  ["cert", "key"],
  ["key", "cert"],
  ["clientCa", "cert"],
  ["clientCert", "clientKey"],
  ["clientKey", "clientCert"],
] as const;
const TOKEN_VARIABLES = { agentToken: "PATHLOOM_AGENT_TOKEN", queryToken: "PATHLOOM_QUERY_TOKEN" } as const;
const MAX_FILE_BYTES = 2 ** 20;

/** Undefined if there is no such file. */
export function readCredential(file: string, secret: boolean, flag = "--credentials"): string | undefined {
  let descriptor: number;
  try {
    descriptor = openSync(file, "r");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") return undefined;
    throw new Failure(`cannot read ${file} (${code})`, `check ${flag}, or run as its owner`);
  }
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile() || stats.size > MAX_FILE_BYTES)
      throw new Failure(`${file} is not a file of at most 1 MiB`, "replace it");
    if (secret && stats.mode & 0o006) throw new Failure(`${file} is open to every user`, `run chmod 600 ${file}`);
    return readFileSync(descriptor, "utf8").trim();
  } finally {
    closeSync(descriptor);
  }
}

function readFolder(folder: string): Credentials {
  if (!existsSync(folder)) throw new Failure(`${folder} does not exist`, "make it with `pathloom credentials`");
  const credentials: Credentials = {};
  for (const [name, file] of Object.entries(CREDENTIAL_FILES) as [Name, string][]) {
    const content = readCredential(join(folder, file), SECRETS.includes(name));
    if (content === "") throw new Failure(`${join(folder, file)} is empty`, "fill it or remove it");
    if (content) credentials[name] = content;
  }
  if (Object.keys(credentials).length === 0) {
    throw new Failure(`${folder} holds no credentials`, "name one of the folders that `pathloom credentials` made");
  }
  for (const [has, needs] of PAIRS) {
    if (credentials[has] && !credentials[needs]) {
      throw new Failure(`${folder} has ${CREDENTIAL_FILES[has]} but no ${CREDENTIAL_FILES[needs]}`, "add it");
    }
  }
  return credentials;
}

/** A token in the environment comes before one in the folder. */
export function loadCredentials(folder: string | undefined): Credentials {
  const credentials = folder ? readFolder(folder) : {};
  for (const name of ["agentToken", "queryToken"] as const) {
    const token = process.env[TOKEN_VARIABLES[name]] || credentials[name];
    if (token === undefined) continue;
    if (!/^[\x21-\x7e]{16,512}$/.test(token)) {
      const source = process.env[TOKEN_VARIABLES[name]] ? TOKEN_VARIABLES[name] : CREDENTIAL_FILES[name];
      throw new Failure(`${source} is not 16 to 512 printable characters`, "make one with `openssl rand -hex 32`");
    }
    credentials[name] = token;
  }
  return credentials;
}
