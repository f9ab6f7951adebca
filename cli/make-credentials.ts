import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import { CREDENTIAL_FILES, type Credentials } from "../proto/credentials.ts";
import { Failure } from "../proto/failure.ts";
import { Misuse } from "../proto/misuse.ts";

const VALID_DAYS = 3650;

function alternativeName(name: string): string {
  if (isIP(name)) return `IP:${name}`;
  if (/^[a-z0-9][a-z0-9.-]{0,252}$/i.test(name)) return `DNS:${name}`;
  throw new Misuse(`"${name}" is neither a host name nor an IP address`, "give it without a port");
}

/** Node reads certificates but cannot make one. Clients trust this very certificate, so there is no CA key to guard. */
function makeCertificate(alternativeNames: readonly string[], folder: string): string {
  const [key, cert] = [CREDENTIAL_FILES.key, CREDENTIAL_FILES.cert];
  const settings = `[req]
prompt = no
distinguished_name = subject
x509_extensions = extensions
[subject]
CN = Pathloom collector
[extensions]
basicConstraints = critical, CA:FALSE
extendedKeyUsage = serverAuth
subjectAltName = ${alternativeNames.join(", ")}
`;
  writeFileSync(join(folder, "openssl.cnf"), settings);
  const request = `req -x509 -config openssl.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days ${VALID_DAYS}`;
  const { status, stderr, error } = spawnSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], {
    cwd: folder,
    encoding: "utf8",
  });
  rmSync(join(folder, "openssl.cnf"));
  if (status !== 0)
    throw new Failure(`openssl made no certificate (${error?.message ?? stderr.trim()})`, "install openssl");
  for (const file of [key, cert]) chmodSync(join(folder, file), 0o600);
  return readFileSync(join(folder, cert), "utf8").trim();
}

/** Never touches a folder that exists: a fleet may depend on what it holds. */
export function makeCredentials(names: readonly string[], folder: string): void {
  const alternativeNames = [...new Set([...names, "localhost", "127.0.0.1", "::1"])].map(alternativeName);
  try {
    mkdirSync(folder, 0o700);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new Failure(
      code === "EEXIST" ? `${folder} exists` : `cannot make ${folder} (${code})`,
      "name a new one with --out",
    );
  }
  const write = (role: string, credentials: Credentials): void => {
    mkdirSync(join(folder, role), { recursive: true, mode: 0o700 });
    for (const [name, content] of Object.entries(credentials)) {
      writeFileSync(join(folder, role, CREDENTIAL_FILES[name as keyof Credentials]), `${content}\n`, { mode: 0o600 });
    }
  };
  try {
    const [agentToken, queryToken] = [randomBytes(32), randomBytes(32)].map((bytes) => bytes.toString("hex"));
    write("collector", { agentToken, queryToken });
    const ca = makeCertificate(alternativeNames, join(folder, "collector"));
    // With ca.pem, the collector's own folder also serves for questions on its host.
    write("collector", { ca });
    write("agent", { ca, agentToken });
    write("query", { ca, queryToken });
  } catch (error) {
    rmSync(folder, { recursive: true });
    throw error;
  }
}
