/** Bytes to lines, however the file was saved. */
import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";

/** The rest of a longer line is passed over. */
export const MAX_LINE_BYTES = 64 * 1024;
const SNIFFED_BYTES = 4096;
const MAX_CONTROL_SHARE = 0.05;
const LINE_FEED = 10;
const RETURN = 13;
const OTHER_FORMATS: [magic: RegExp, what: string, remedy: string][] = [
  [/^28b52ffd/, "compressed with zstd", "pipe it in from zstdcat"],
  [/^425a683\d3141/, "compressed with bzip2", "pipe it in from bzcat"],
  [/^fd377a585a00/, "compressed with xz", "pipe it in from xzcat"],
  [/^504b0304/, "a zip archive", "unpack it"],
  [/^4c504b5348485248/, "a binary journal", "pipe it in from journalctl --output json --file"],
  [/^(?:d4c3b2a1|a1b2c3d4|4d3cb2a1|0a0d0d0a)/, "a packet capture", "use `pathloom replay`"],
];

/** Reads as "FILE is ...". */
export class NotText extends Error {
  constructor(
    what: string,
    readonly remedy: string,
  ) {
    super(what);
  }
}

function utf16Of(head: Buffer): string | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const zeros = [0, 0];
  for (let at = 0; at < head.length; at++) if (head[at] === 0) zeros[at & 1]++;
  if (zeros[1] > head.length / 4 && zeros[0] < head.length / 16) return "utf-16le";
  return zeros[0] > head.length / 4 && zeros[1] < head.length / 16 ? "utf-16be" : undefined;
}

function requireText(head: Buffer): void {
  const magic = head.toString("hex", 0, 8);
  const other = OTHER_FORMATS.find(([pattern]) => pattern.test(magic));
  if (other) throw new NotText(other[1], other[2]);
  if (head.toString("latin1", 257, 262) === "ustar") throw new NotText("a tar archive", "unpack it");
  const start = head.toString("utf8", 0, 100).replace("\ufeff", "");
  if (/^\[\s*\{\s*"/.test(start)) throw new NotText("a JSON array", "pipe it in from jq --compact-output '.[]'");
  if (/^\{\r?\n\s+"/.test(start)) throw new NotText("indented JSON", "pipe it in from jq --compact-output .");
  if (head.toString("latin1", 0, 2) === "__") return;
  // A file that was truncated under its writer begins with zeros.
  const rest = head.subarray(Math.max(head.findIndex(Boolean), 0));
  const controls = rest.filter((byte) => byte < 9 || (byte > 13 && byte < 27)).length;
  if (rest[0] !== 0 && controls > MAX_CONTROL_SHARE * rest.length + 2) throw new NotText("not text", "name a log");
}

/** Takes UTF-8, UTF-16 and Latin-1, with any of the three line ends. */
export class TextLines {
  /** How many lines were too long. */
  cut = 0;
  private head: Buffer | undefined = Buffer.alloc(0);
  private decoder: TextDecoder | undefined;
  private separator = LINE_FEED;
  private pending: Buffer = Buffer.alloc(0);

  /** The lines that these bytes complete. `undefined` ends the input. */
  add(chunk: Buffer | undefined): string[] {
    const bytes = this.head ? this.begin(this.head, chunk) : this.recoded(chunk);
    const all = this.pending.length > 0 ? Buffer.concat([this.pending, bytes]) : bytes;
    const whole = chunk ? all.lastIndexOf(this.separator) + 1 : all.length;
    const isValid = isUtf8(all.subarray(0, whole));
    const lines: string[] = [];
    for (let start = 0; start < whole; ) {
      const found = all.indexOf(this.separator, start);
      const next = found < 0 ? whole : found;
      let end = next;
      while (end > start && all[end - 1] === RETURN) end--;
      if (end - start > MAX_LINE_BYTES) {
        this.cut++;
        for (end = start + MAX_LINE_BYTES; end > start && (all[end] & 0xc0) === 0x80; ) end--;
      }
      // Each line is a string of its own, so that one which is kept does not keep the chunk.
      const line = all.toString(isValid || isUtf8(all.subarray(start, end)) ? "utf8" : "latin1", start, end);
      lines.push(line.charCodeAt(0) === 0xfeff ? line.slice(1) : line);
      start = next + 1;
    }
    this.pending = Buffer.from(all.subarray(whole, whole + MAX_LINE_BYTES + 1));
    return lines;
  }

  /** Holds bytes back until there are enough to tell the encoding. */
  private begin(earlier: Buffer, chunk: Buffer | undefined): Buffer {
    const head = chunk ? Buffer.concat([earlier, chunk]) : earlier;
    this.head = chunk && head.length < SNIFFED_BYTES ? head : undefined;
    if (this.head) return Buffer.alloc(0);
    const encoding = utf16Of(head.subarray(0, SNIFFED_BYTES));
    if (encoding) this.decoder = new TextDecoder(encoding);
    const bytes = this.recoded(head);
    requireText(bytes.subarray(0, SNIFFED_BYTES));
    if (!bytes.includes(LINE_FEED) && bytes.subarray(0, -1).includes(RETURN)) this.separator = RETURN;
    return bytes;
  }

  private recoded(chunk: Buffer | undefined): Buffer {
    if (!chunk) return Buffer.alloc(0);
    return this.decoder ? Buffer.from(this.decoder.decode(chunk, { stream: true })) : chunk;
  }
}
