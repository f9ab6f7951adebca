import { bytesOf, client, server } from "../harness.ts";
import { integer } from "../outline.ts";

export function packet(magic: number, opcode: number, opaque: number, key = "", value = "", status = 0): Buffer {
  const sizes = [integer(key.length + value.length, 4, "BE"), integer(opaque, 4, "BE"), Buffer.alloc(8)];
  return bytesOf([magic, opcode, 0, key.length, 0, 0, 0, status], ...sizes, key, value);
}

export const samples = {
  text: [
    client("set user:42 0 0 13\r\nsecret\r\nEND\r\n\r\nadd a 0 0 6 noreply\r\nsecret\r\nget a b\r\ngat 9 c\r\n"),
    server("STORED\r\nVALUE a 0 5\r\nEND\r\n\r\nVALUE b 0 6 77\r\nsecret\r\nEND\r\nEND\r\n"),
    client(`incr n 1\r\nstats\r\nsecret\r\nget ${"key ".repeat(900)}\r\nquit\r\n`),
    server("31337\r\nSTAT pid 1\r\nEND\r\nERROR\r\nSERVER_ERROR secret\r\n"),
  ],
  meta: [
    client("ms a 6 q\r\nsecret\r\nmg a v q O1\r\nmg b v q O2\r\nmn\r\nmd c\r\n"),
    server("VA 6 O2\r\nsecret\r\nMN\r\nNF\r\n"),
  ],
  binary: [
    client(packet(0x80, 0x21, 1, "PLAIN", "secret"), packet(0x80, 0x12, 2, "a", "secret")),
    server(packet(0x81, 0x21, 1, "", "", 0x20), packet(0x81, 0x12, 2, "", "", 2)),
    client(packet(0x80, 0x0d, 3, "a"), packet(0x80, 0x0d, 4, "user:42"), packet(0x80, 0x10, 5)),
    server(packet(0x81, 0x0d, 4, "user:42", "secret"), packet(0x81, 0x10, 5, "pid", "1"), packet(0x81, 0x10, 5)),
  ],
};
