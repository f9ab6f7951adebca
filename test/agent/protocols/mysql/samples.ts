import { deflateSync } from "node:zlib";
import { bytesOf, client, type Step, server } from "../harness.ts";
import { integer } from "../outline.ts";

type Payload = string | Buffer;

export const packets = (first: number, ...payloads: Payload[]) =>
  bytesOf(
    ...payloads.flatMap((payload, index) => [integer(payload.length, 3, "LE"), [(first + index) & 255], payload]),
  );
export const ask = (payload: Payload) => client(packets(0, payload));
export const answer = (...payloads: Payload[]) => server(packets(1, ...payloads));

export const ok = (status = "\x02\0") => `\0\0\0${status}\0\0`;
export const eof = (status = "\x02\0") => `\xfe\0\0${status}`;
const okAsEof = "\xfe\0\0\x02\0\0\0";
export const column = "\x03def\0\0\0\x01a\0\x0c\x3f\0\x0b\0\0\0\x03\0\0\0\0\0";
export const failure = (code: number) => bytesOf("\xff", integer(code, 2, "LE"), "#42000no 'secret'");
const greeting = server(
  packets(0, `\x0a8.4.0\0${"s".repeat(12)}\0\xff\xff\x21\x02\0\xff\xff\x15${"\0".repeat(10)}salt\0`),
);

const BASIC = 0x8208;
const loginHead = (flags: number) => bytesOf(integer(BASIC | flags, 4, "LE"), "\0\0\0\x01\x21", Buffer.alloc(23));
const credentials = (flags: number) => client(packets(1, bytesOf(loginHead(flags), "app\0\x06secretshop\0")));
export const login = (flags = 0) => [greeting, credentials(flags), server(packets(2, ok()))];
export const tlsRequest = [greeting, client(packets(1, loginHead(0x800)))];

function compressed({ side, bytes }: Step): Step {
  const [payload, plainLength] = bytes.length < 50 ? [bytes, 0] : [deflateSync(bytes), bytes.length];
  return { side, bytes: bytesOf(integer(payload.length, 3, "LE"), [side], integer(plainLength, 3, "LE"), payload) };
}

const prepare = ask("\x16SELECT a FROM orders WHERE id = ?");
const preparedOk = "\0\x07\0\0\0\x01\0\x01\0\0\0\0";
const execute = (id: string, types: string) => ask(bytesOf(`\x17${id}\0\x01\0\0\0\0${types}`, integer(81723, 4, "LE")));

export const samples = {
  classic: [
    ...login(),
    ask("\x03SELECT a FROM t WHERE b = 'secret'"),
    answer("\x01", column, eof(), "\x06secret", "\0", "\xfb", eof()),
    ask("\x03CALL p()"),
    answer("\x01", column, eof(), "\x01a", eof("\x0a\0"), ok("\x0a\0"), failure(1644)),
    prepare,
    answer(preparedOk, column, eof(), column, eof()),
    execute("\x07\0\0\0", "\x01\x03\0"),
    answer("\x01", column, eof(), "\0\0\x01\0\0\0", eof()),
    execute("\x07\0\0\0", "\0"),
    answer("\x01\0", eof("\x42\0")),
    ask("\x1c\x07\0\0\0\x01\0\0\0"),
    answer("\0\0\x01\0\0\0", eof()),
    ask("\x19\x07\0\0\0"),
    ask("\x01"),
  ],
  modern: [
    ...login((1 << 24) | (1 << 27)),
    ask("\x03\x01\x01\0\x01\xfe\0\x04name\x06secretSELECT a FROM t"),
    answer("\x01", column, okAsEof),
    prepare,
    answer(preparedOk, column, column),
    ask("\x03\0\x01DO 1"),
    answer(ok()),
  ],
  pipelined: [
    prepare,
    execute("\xff\xff\xff\xff", "\x01\x03\0"),
    answer(preparedOk, column, eof(), column, eof()),
    answer(failure(1213)),
  ],
  refused: [
    greeting,
    credentials(0),
    server(packets(2, "\xfeplugin\0")),
    client(packets(3, "secret")),
    server(packets(4, failure(1045))),
  ],
  busy: [server(packets(0, "\xff\x10\x04Too many connections"))],
  upload: [
    ask("\x03LOAD DATA LOCAL INFILE 'secret' INTO TABLE t"),
    answer("\xfbsecret"),
    client(packets(2, ...Array(300).fill("\x03secret"), "")),
    server(packets(303, ok())),
  ],
  compressed: [
    ...login(0x20),
    ...[
      ask(`\x03SELECT a FROM t WHERE b = '${"secret".repeat(20)}'`),
      answer("\x01", column, eof(), "\x06secret", failure(1317)),
      ask("\x0e"),
      answer(ok()),
    ].map(compressed),
  ],
};
