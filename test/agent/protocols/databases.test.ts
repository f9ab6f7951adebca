import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { client, converse, type Step, server, uncopied } from "./harness.ts";
import { samples as memcached } from "./memcached/samples.ts";
import { samples as mongodb } from "./mongodb/samples.ts";
import { samples as mysql } from "./mysql/samples.ts";
import { samples as postgresql } from "./postgresql/samples.ts";
import { samples as redis } from "./redis/samples.ts";

const DATABASES = { postgresql, mysql, redis, memcached, mongodb };
const SESSIONS = Object.entries(DATABASES).flatMap(([protocol, samples]) =>
  Object.entries<Step[]>(samples).map(([name, steps]) => ({ protocol, name, steps })),
);
const databasesIn = (steps: Step[]) =>
  converse(steps, { fromStart: false, rolesKnown: false }).filter(({ protocol }) => protocol in DATABASES);

describe("the database protocols", () => {
  it.each(SESSIONS)("tell the $name session of $protocol from the others", ({ protocol, steps }) => {
    expect(new Set(converse(steps).map((seen) => seen.protocol))).toEqual(new Set([protocol]));
  });

  it.each(SESSIONS)("record no value of the $name session of $protocol, wherever copying stops", ({ steps }) => {
    for (let copied = 0; copied < 200; copied++) {
      for (const tail of [0, 8, 64]) {
        const seen = converse(steps.map((step) => uncopied(step, copied || step.bytes.length, tail)));
        expect(JSON.stringify(seen)).not.toMatch(/secret/i);
      }
    }
  });

  it.each([
    "GET / HTTP/1.1\r\n\r\n",
    "get /index.html HTTP/1.0\r\n\r\n",
    "GET /\r\n",
    "OPTIONS rtsp://camera RTSP/1.0\r\n\r\n",
    "INFO sip:a@b SIP/2.0\r\n",
    "SSH-2.0-OpenSSH_9.2\r\n",
    "+OK POP3 ready\r\n",
    "* OK IMAP4 ready\r\n",
    "AUTH LOGIN\r\n",
    "TYPE I\r\n",
    "QUIT\r\n",
    "Select an option:\r\n",
    'INFO {"server_id":"nats"}\r\n',
    "PING :irc.example.org\r\n",
    "stats-tube default\r\n",
    "\0\0\0\x0e\0\x12\0\0\0\0\0\x01\0\x04test",
    "\0\0\0\x15\0\x03\0\x02\0\0\0\x8e\0\x07rdkafka\0\0\0\0",
    "\x10\x0c\0\x04MQTT\x04\x02\0\x3c\0\0",
    "\x01\x01\0\x01\0\x08\0\0\0\x01\0\0\0\0\0\0",
    "\x01\0\x01\0\0\0\x05\0\x14\0\x0a\0\xce",
    "\0\0\0\x04\x01\0\0\0\0",
    "\x80\x01\0\x01\0\0\0\x04ping\0\0\0\0\x0c\0\x01\x0b\0\x01\0\0\0\0",
    "\x80\0\0\x28\x12\x34\x56\x78\0\0\0\0\0\0\0\x02\0\x01\x86\xa3\0\0\0\x04",
  ])("leave %j alone", (text) => {
    expect(databasesIn([client(text), server(text)])).toEqual([]);
  });

  it("leave random bytes alone", () => {
    const sparse = fc.array(fc.oneof(fc.nat(255), fc.nat(255), fc.constant(0)), { minLength: 16, maxLength: 200 });
    const property = fc.property(fc.noBias(sparse), (bytes) => databasesIn([client(bytes)]).length === 0);
    fc.assert(property, { seed: 4, numRuns: 5000 });
  });
});
