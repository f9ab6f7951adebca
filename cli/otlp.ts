/** The settings of OTLP export: Pathloom's own first, then OpenTelemetry's variables for traces, then those for all. */
import { createSecureContext } from "node:tls";
import type { Option } from "commander";
import { parseCount, parseDuration, parseSwitch } from "../collector/api/units.ts";
import { type Destination, PROTOCOLS } from "../collector/otlp/destination.ts";
import { Failure } from "../proto/failure.ts";
import { Misuse } from "../proto/misuse.ts";
import { readTextFile } from "../proto/text-file.ts";
import { oneOf, parseFrom, setting } from "./settings.ts";

const MAX_FILE_BYTES = 2 ** 20;
const MAX_HEADER_BYTES = 16 * 1024;
const DEFAULT_TIMEOUT_MS = 10_000;
const MAX_TIMEOUT_MS = 3_600_000;
const ROUTE = "/v1/traces";
const GRPC_PORT = "4317";
const HAS_SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;

export interface OtlpOptions {
  otlpEndpoint?: string;
  otlpProtocol?: Destination["protocol"];
  otlpHeadersFile?: string;
  otlpTimeout?: number;
  otlpCompression?: string;
  otlpCertificate?: string;
  otlpClientCertificate?: string;
  otlpClientKey?: string;
  otlpInsecure?: boolean;
  otlpDelay: number;
}

/** The error leaves the text out, as it may hold a password. */
function parseEndpoint(text: string): string {
  const whole = HAS_SCHEME.test(text) ? text : `http://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  const isBare = whole !== text && !/:\d+$/.test(text);
  if (text !== "off" && (!url || isBare || !/^https?:$/.test(url.protocol) || url.username || url.password)) {
    throw new Misuse("that is not an http or https URL without a login", "write it like http://localhost:4318, or off");
  }
  return text;
}

const parseProtocol = (text: string): unknown => oneOf(...PROTOCOLS)(text.toLowerCase());
const parseCompression = (text: string): unknown => oneOf("gzip", "none")(text.toLowerCase());

/** `name=value`, with commas or line ends between, and percent-encoded. Errors leave the values out. */
function parseHeaders(text: string): Record<string, string> {
  if (text.length > MAX_HEADER_BYTES) throw new Misuse(`the headers are over ${MAX_HEADER_BYTES} bytes`, "give fewer");
  const pairs = text.split(/[,\n]/).filter((pair) => pair.trim() !== "");
  return Object.fromEntries(
    pairs.map((pair, index) => {
      const [, name, encoded = ""] = /^([\w.-]+)\s*=\s*(.*)$/.exec(pair.trim()) ?? [];
      const value = encoded.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
      if (!name || /-bin$/i.test(name) || !/^[ -~]*$/.test(value)) {
        throw new Misuse(`header ${index + 1} is not a name and printable ASCII`, "write them like a=b,c=d%20e");
      }
      return [name.toLowerCase(), value];
    }),
  );
}

export function otlpOptions(): Option[] {
  return [
    setting("--otlp-endpoint <url>", "export paths to this OTLP backend, or off", parseEndpoint),
    setting("--otlp-protocol <name>", `${PROTOCOLS.join(", ")}; by default grpc on port 4317 alone`, parseProtocol),
    setting("--otlp-headers-file <file>", "send the backend these headers, written name=value"),
    setting("--otlp-timeout <duration>", "wait this long for the backend's answer; 10s by default", parseDuration),
    setting("--otlp-compression <name>", "gzip, or by default none", parseCompression),
    setting("--otlp-certificate <file>", "trust only these certificates of the backend"),
    setting("--otlp-client-certificate <file>", "show the backend this certificate"),
    setting("--otlp-client-key <file>", "the key of that certificate"),
    setting("--otlp-insecure", "use no TLS for an endpoint that is written host:port"),
    setting("--otlp-delay <duration>", "export a path once it has stood this long", parseDuration, "10s"),
  ];
}

function urlOf(endpoint: string, insecure: boolean): URL {
  return new URL(HAS_SCHEME.test(endpoint) ? endpoint : `${insecure ? "http" : "https"}://${endpoint}`);
}

function checkTls({ ca, cert, key }: Destination): void {
  const remedy = "check --otlp-certificate, --otlp-client-certificate and --otlp-client-key";
  if (Boolean(cert) !== Boolean(key)) throw new Misuse("a client certificate and its key go together", remedy);
  try {
    if (ca !== undefined && !ca.includes("CERTIFICATE-----")) throw new Error("no certificate in PEM to trust");
    if (cert) createSecureContext({ cert, key });
  } catch (error) {
    throw new Failure(`the certificates for OTLP cannot be used (${(error as Error).message})`, remedy);
  }
}

export function destinationOf(options: OtlpOptions, environment = process.env): Destination | undefined {
  const variable = <Value>(suffix: string, parse: (text: string) => unknown = String): Value | undefined => {
    const names = [`OTEL_EXPORTER_OTLP_TRACES_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`];
    const name = names.find((one) => environment[one]?.trim());
    return name === undefined ? undefined : (parseFrom(name, parse, `${environment[name]}`.trim()) as Value);
  };
  const read = (file: string | undefined, flag: string): string | undefined =>
    file && readTextFile(file, MAX_FILE_BYTES, flag);
  const endpoint = options.otlpEndpoint ?? variable<string>("ENDPOINT", parseEndpoint);
  if (endpoint === undefined || endpoint === "off") return undefined;
  const url = urlOf(endpoint, options.otlpInsecure ?? variable("INSECURE", parseSwitch) ?? false);
  // The variable for traces is the whole URL, and the others are a base.
  const isWhole = !options.otlpEndpoint && environment.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT?.trim();
  if (!isWhole && !url.pathname.endsWith(ROUTE)) url.pathname = url.pathname.replace(/\/$/, "") + ROUTE;
  const { otlpTimeout, otlpHeadersFile: headersFile } = options;
  const timeoutMs =
    otlpTimeout === undefined
      ? (variable<number>("TIMEOUT", (text) => (text === "0" ? 0 : parseCount(text))) ?? DEFAULT_TIMEOUT_MS)
      : Math.ceil(otlpTimeout / 1000);
  const headers = headersFile
    ? (parseFrom(headersFile, parseHeaders, read(headersFile, "--otlp-headers-file") ?? "") as Destination["headers"])
    : variable<Destination["headers"]>("HEADERS", parseHeaders);
  const destination: Destination = {
    url: url.href,
    protocol:
      options.otlpProtocol ??
      variable("PROTOCOL", parseProtocol) ??
      (url.port === GRPC_PORT ? "grpc" : "http/protobuf"),
    headers: headers ?? {},
    // To OpenTelemetry, 0 means no limit.
    timeoutMs: Math.min(timeoutMs || MAX_TIMEOUT_MS, MAX_TIMEOUT_MS),
    gzip: (options.otlpCompression ?? variable("COMPRESSION", parseCompression)) === "gzip",
    ca: read(options.otlpCertificate ?? variable("CERTIFICATE"), "--otlp-certificate"),
    cert: read(options.otlpClientCertificate ?? variable("CLIENT_CERTIFICATE"), "--otlp-client-certificate"),
    key: read(options.otlpClientKey ?? variable("CLIENT_KEY"), "--otlp-client-key"),
    delay: options.otlpDelay,
  };
  checkTls(destination);
  return destination;
}
