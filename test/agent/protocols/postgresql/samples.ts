import { bytesOf, client, server } from "../harness.ts";
import { integer } from "../outline.ts";

export function message(type: string, ...pieces: (string | Buffer)[]): Buffer {
  const body = bytesOf(...pieces);
  return bytesOf(type, integer(body.length + 4, 4, "BE"), body);
}

export const query = (sql: string) => message("Q", sql, "\0");
export const parse = (sql: string, name = "") => message("P", `${name}\0${sql}\0\0\0`);
export const bind = (name = "", value: string | Buffer = "1", format = "\0\0") =>
  message("B", `\0${name}\0\0\x01${format}\0\x01`, integer(value.length, 4, "BE"), value, "\0\0");
export const execute = message("E", "\0\0\0\0\0");
export const sync = message("S");
export const ready = message("Z", "I");
export const complete = message("C", "SELECT 1\0");
export const row = (value: string) => message("D", "\0\x01", integer(value.length, 4, "BE"), value);
export const failure = (state: string) => message("E", `SERROR\0C${state}\0Mno "secret"\0\0`);
export const [parsed, bound] = [message("1"), message("2")];
export const tlsRequest = client(message("", integer(80877103, 4, "BE")));
const startup = client(message("", "\0\x03\0\0user\0app\0database\0shop\0\0"));

export const login = [startup, server(message("R", "\0\0\0\0"), ready)];

export const samples = {
  login: [
    tlsRequest,
    server("N"),
    startup,
    server(message("R", "\0\0\0\x03")),
    client(message("p", "secret\0")),
    server(message("R", "\0\0\0\0"), message("S", "standard_conforming_strings\0on\0"), ready),
    client(query("SELECT 'a\\' FROM t")),
    server(row("secret"), complete, ready),
    client(message("X")),
  ],
  refused: [startup, server(failure("28P01"))],
  prepared: [
    client(parse("SELECT * FROM orders WHERE id = $1", "s1"), message("D", "Ss1\0"), message("H")),
    server(parsed, message("t", "\0\0"), message("n")),
    client(bind("s1", "81723"), execute, sync),
    server(bound, row("x"), row("y"), complete, ready),
    client(bind("s1", integer(81723, 4, "BE"), "\0\x01"), execute, sync),
    server(bound, complete, failure("40001"), ready),
  ],
  pipelined: [
    client(...["BEGIN", "DELETE FROM a", "COMMIT"].flatMap((sql) => [parse(sql), bind(), execute]), sync, query("END")),
    server(parsed, bound, complete, parsed, bound, failure("23503"), ready, complete, ready),
  ],
  copy: [
    client(parse("COPY t FROM STDIN"), bind(), execute, sync),
    server(parsed, bound, message("G", "\0\0\0")),
    client(message("d", "secret\n"), message("c"), sync),
    server(complete, message("A", "\0\0\0\x01jobs\0secret\0"), ready),
  ],
};
