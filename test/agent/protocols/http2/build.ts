import { bytesOf } from "../harness.ts";

export const END_STREAM = 1;
export const END_HEADERS = 4;

export function frame(type: number, flags: number, stream: number, ...content: Parameters<typeof bytesOf>): Buffer {
  const payload = bytesOf(...content);
  const header = Buffer.alloc(9);
  header.writeUIntBE(payload.length, 0, 3);
  header.set([type, flags], 3);
  header.writeUInt32BE(stream, 5);
  return Buffer.concat([header, payload]);
}

export const SETTINGS = frame(4, 0, 0, [0, 3, 0, 0, 0, 100]);
export const PREFACE = bytesOf("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", SETTINGS);

const short = (text: string) => bytesOf([text.length], text);
/** A field that enters the table. Its name is a text or an index. */
export const stored = (name: string | number, value: string) =>
  typeof name === "number" ? bytesOf([0x40 | name], short(value)) : bytesOf([0x40], short(name), short(value));
export const literal = (name: string, value: string) => bytesOf([0], short(name), short(value));
/** The entry that was stored `age` entries ago, the newest being 0. */
export const recent = (age: number) => [0x80 | (62 + age)];

export const GET = [0x82];
export const POST = [0x83];
export const PATH = 4;

export const headers = (stream: number, flags: number, ...fields: Parameters<typeof bytesOf>) =>
  frame(1, flags | END_HEADERS, stream, ...fields);
export const data = (stream: number, content: string, flags = 0) => frame(0, flags, stream, content);
export const reset = (stream: number, code: number) => frame(3, 0, stream, [0, 0, 0, code]);

export const ask = (stream: number, method: "GET" | "POST", path: string, flags = END_STREAM, ...fields: Buffer[]) =>
  headers(stream, flags, method === "GET" ? GET : POST, [PATH], short(path), ...fields);
export const answer = (stream: number, status: number, flags = END_STREAM, ...fields: Buffer[]) =>
  headers(stream, flags, [8], short(String(status)), ...fields);
