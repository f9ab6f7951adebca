import { join } from "node:path";
import { run } from "../../../support/child.ts";
import { ROOT } from "../../../support/project.ts";

/** Stripped, as Go programs are shipped. */
export async function buildGo(source: string, output: string): Promise<string> {
  const env = { GOCACHE: join(ROOT, ".cache/services/go-cache") };
  await run(["go", "build", "-ldflags=-s -w", "-o", output, source], { env });
  return output;
}

/** Writes key.pem and cert.pem, for localhost. */
export async function makeCertificate(cwd: string): Promise<void> {
  const key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem";
  const subject = "-subj /CN=localhost -addext subjectAltName=DNS:localhost";
  await run(`openssl req -x509 ${key} ${subject} -out cert.pem`.split(" "), { cwd });
}
