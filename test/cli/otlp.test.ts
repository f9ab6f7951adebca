import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { destinationOf, type OtlpOptions } from "../../cli/otlp.ts";
import { type Destination, isOwnAddress } from "../../collector/otlp/destination.ts";
import { folders } from "../collector/build.ts";

const folder = folders();

/** The variables are named without OTEL_EXPORTER_OTLP_. */
function given(variables: Record<string, string>, options: Partial<OtlpOptions> = {}) {
  const named = Object.entries(variables).map(([name, value]) => [`OTEL_EXPORTER_OTLP_${name}`, value]);
  return destinationOf({ otlpDelay: 0, ...options }, Object.fromEntries(named));
}

test.each<[Record<string, string>, Partial<OtlpOptions>, Partial<Destination>]>([
  [{ ENDPOINT: "http://a:4318" }, {}, { url: "http://a:4318/v1/traces", protocol: "http/protobuf", timeoutMs: 10_000 }],
  [{ ENDPOINT: "http://a/b/", TRACES_ENDPOINT: "" }, {}, { url: "http://a/b/v1/traces", gzip: false }],
  [{ ENDPOINT: "http://a", TRACES_ENDPOINT: "https://b" }, {}, { url: "https://b/" }],
  [{ TRACES_ENDPOINT: "https://b" }, { otlpEndpoint: "http://c/v1/traces" }, { url: "http://c/v1/traces" }],
  [{ ENDPOINT: "a:4317" }, {}, { url: "https://a:4317/v1/traces", protocol: "grpc" }],
  [
    { ENDPOINT: "[::1]:80", INSECURE: "TRUE", PROTOCOL: "grpc" },
    {},
    { url: "http://[::1]/v1/traces", protocol: "grpc" },
  ],
  [{ ENDPOINT: "https://a", INSECURE: "true" }, {}, { url: "https://a/v1/traces" }],
  [{ ENDPOINT: "http://a", PROTOCOL: "grpc", TRACES_PROTOCOL: "HTTP/JSON" }, {}, { protocol: "http/json" }],
  [{ ENDPOINT: "http://a", TIMEOUT: "250", COMPRESSION: "gzip" }, {}, { timeoutMs: 250, gzip: true }],
  [{ ENDPOINT: "http://a", TIMEOUT: "250" }, { otlpTimeout: 2e6 }, { timeoutMs: 2000 }],
  [{ ENDPOINT: "http://a", HEADERS: "A = b%2Cc, d=Basic e==," }, {}, { headers: { a: "b,c", d: "Basic e==" } }],
])("%j with %j", (variables, options, expected) => {
  expect(given(variables, options)).toMatchObject(expected);
});

test("nothing is exported without an endpoint, or with off", () => {
  expect(given({ PROTOCOL: "nonsense" })).toBeUndefined();
  expect(given({ ENDPOINT: "http://a" }, { otlpEndpoint: "off" })).toBeUndefined();
});

test.each<[Record<string, string>, RegExp]>([
  [{ ENDPOINT: "http://ann:hunter2@a" }, /OTLP_ENDPOINT: .* without a login/],
  [{ ENDPOINT: "unix:///a" }, /OTLP_ENDPOINT: .*http or https/],
  [{ TRACES_PROTOCOL: "thrift" }, /TRACES_PROTOCOL: .*use grpc/],
  [{ TIMEOUT: "5s" }, /OTLP_TIMEOUT: .*whole number/],
  [{ HEADERS: "a=b,c=hunter2%0d%0a" }, /OTLP_HEADERS: header 2/],
  [{ CERTIFICATE: "/no/such/file" }, /cannot read \/no\/such\/file/],
  [{ CLIENT_KEY: import.meta.filename }, /go together/],
  [{ CERTIFICATE: join(import.meta.dirname, "../../LICENSE") }, /no certificate/],
])("%j is refused, and no secret is repeated", (variables, line) => {
  const attempt = () => given({ ENDPOINT: "http://a", ...variables });
  expect(attempt).toThrow(line);
  expect(attempt).not.toThrow("hunter2");
});

test("a file of headers may have a byte-order mark and any line ends", () => {
  const otlpHeadersFile = join(folder(), "headers");
  writeFileSync(otlpHeadersFile, "\ufeffa=b\r\n\r\nc=d\r");
  expect(given({ ENDPOINT: "http://a", HEADERS: "e=f" }, { otlpHeadersFile })?.headers).toEqual({ a: "b", c: "d" });
});

test("a collector knows its own address", () => {
  const own = [undefined, { host: "0.0.0.0", port: 7341 }];
  const isOwn = (url: string) => isOwnAddress(given({ ENDPOINT: url }) as Destination, own);
  expect(["http://localhost:7341", "http://localhost:4318", "http://a:7341"].map(isOwn)).toEqual([true, false, false]);
});
