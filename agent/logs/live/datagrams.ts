import { type Level, levelOfPriority } from "../parsed-line.ts";

const LENGTH_BYTES = 8;
const JOURNAL_SOCKET = "/run/systemd/journal/socket";
const SYSLOG_SOCKETS = ["/dev/log", "/run/systemd/journal/dev-log"];

/** A field is `NAME=value` and a newline; or its name, a newline, its length in eight bytes, its value and a newline. */
function journalFields(bytes: Buffer): Map<string, string> {
  const fields = new Map<string, string>();
  for (let at = 0; at < bytes.length; ) {
    const newline = bytes.indexOf(10, at);
    let end = newline < 0 ? bytes.length : newline;
    const line = bytes.toString("utf8", at, end);
    const equals = line.indexOf("=");
    if (equals >= 0) fields.set(line.slice(0, equals), line.slice(equals + 1));
    else if (end + 1 + LENGTH_BYTES <= bytes.length) {
      const start = end + 1 + LENGTH_BYTES;
      end = Math.min(start + bytes.readUInt32LE(end + 1), bytes.length);
      fields.set(line, bytes.toString("utf8", start, end));
    }
    at = end + 1;
  }
  return fields;
}

/** What a program sent to one of the journal's sockets. Its other sockets carry what the journal relays. */
export function messageIn(socket: string, bytes: Buffer): { text: string; level: Level } | undefined {
  if (socket === JOURNAL_SOCKET) {
    const fields = journalFields(bytes);
    return { text: fields.get("MESSAGE") ?? "", level: levelOfPriority(Number(fields.get("PRIORITY"))) };
  }
  if (!SYSLOG_SOCKETS.includes(socket)) return undefined;
  const [, priority, text] = /^(?:<(\d{1,3})>)?([^\0]*)/.exec(bytes.toString()) as RegExpExecArray;
  return { text, level: levelOfPriority(Number(priority)) };
}
