import { keySummary } from "../key-summary.ts";
import { type Awaited, OrderedDecoder } from "../ordered-decoder.ts";
import { type Input, LOST, MORE, type Recognition, Side } from "../protocol.ts";
import { lineEnd, WAIT } from "../view.ts";

/** How much of a line is read. */
const LINE_VIEW = 1024;

const KEY = String.raw`[^\0- \x7f]{1,250}`;
/** The commands by their form. Groups: the command, its key, the length of its data. */
const KEYED_FORMS = [
  String.raw`(set|add|replace|append|prepend|cas) (${KEY}) \d+ -?\d+ (\d{1,10})`,
  String.raw`(ms) (${KEY}) (\d{1,10})`,
  `(gets?|delete|m[gdae]) (${KEY})`,
  String.raw`(incr|decr|touch) (${KEY}) -?\d+`,
  String.raw`(gats?) -?\d+ (${KEY})`,
].map((form) => new RegExp(String.raw`^${form}(?=[ \r\n])`));
const KEYLESS = /^(mn|stats|version|flush_all|verbosity|quit|slabs|lru|lru_crawler|cache_memlimit|shutdown)(?=[ \r\n])/;
/** What other protocols would not send. */
const DISTINCT_KEYLESS = /^(?:mn|version|flush_all(?: \d+)?|stats(?: [a-z]+)?) ?\r\n/;
const OTHER_PROTOCOLS = / [A-Z]+\/\d\.\d\r?\n/;

const DATA_REPLY = new RegExp(String.raw`^(?:VALUE ${KEY} \d+|VA) (\d{1,10})(?=[ \r])`);
const LAST_LINE =
  /^(?:END|STORED|NOT_STORED|EXISTS|NOT_FOUND|DELETED|TOUCHED|OK|RESET|BUSY|VERSION|(?:CLIENT_|SERVER_)?ERROR|HD|VA|EN|NS|EX|NF|MN|ME|\d+)(?=[ \r])/;
const LISTED_LINE = /^(?:STAT|ITEM|PREFIX) |^key=/;
const RETRIEVAL = /^g[ea]ts?$/;

interface Request extends Awaited {
  readonly command: string;
  /** A meta command that is answered only if its outcome is unusual. */
  readonly quiet: boolean;
  /** The flag by which its reply would name it, or empty. */
  readonly echo: string;
}

function parseCommand(line: string): RegExpExecArray | null {
  for (const form of KEYED_FORMS) {
    const match = form.exec(line);
    if (match) return match;
  }
  return KEYLESS.exec(line);
}

function lineOf(input: Input): string | undefined {
  const end = lineEnd(input, LINE_VIEW);
  return end === WAIT ? undefined : input.bytes.toString("latin1", input.start, end);
}

export function recogniseText(input: Input): Recognition {
  const opening = input.bytes.toString("latin1", input.start, Math.min(input.end, input.start + 12));
  if (!/^[a-z][a-z_]{0,8}(?:[ \r]|$)/.test(opening)) return "no";
  const line = lineOf(input);
  if (line === undefined) return "more";
  const keyed = parseCommand(line)?.[2] !== undefined && !OTHER_PROTOCOLS.test(line);
  return keyed || DISTINCT_KEYLESS.test(line) ? "client" : "no";
}

function mayAnswer(request: Request, word: string, flags: string[]): boolean {
  if (word.endsWith("ERROR")) return true;
  if (request.echo !== "") return flags.includes(request.echo);
  return request.command === "mg"
    ? word === "VA" || word === "HD"
    : /^(?:NS|EX|NF)$/.test(word) || (word === "VA" && request.command === "ma");
}

/** The text protocol, with its meta commands. */
export class TextDecoder extends OrderedDecoder<Request> {
  /** In a command too long for one frame, as one for many keys is. */
  private inLine = false;

  protected fromClient(input: Input): number {
    const line = lineOf(input);
    return line === undefined ? MORE : this.command(line);
  }

  protected fromServer(input: Input): number {
    const line = lineOf(input);
    return line === undefined ? MORE : this.reply(line);
  }

  protected findRequest(input: Input): number {
    return recogniseText(input) === "no" ? LOST : input.start;
  }

  protected findReply({ bytes, start, end }: Input): number {
    for (let at = start; at < end; at++) {
      if (at > start && bytes[at - 1] !== 0x0a) continue;
      const line = bytes.toString("latin1", at, Math.min(end, at + LINE_VIEW));
      if (DATA_REPLY.test(line) || LISTED_LINE.test(line) || LAST_LINE.test(line)) return at;
    }
    return LOST;
  }

  override gap(side: Side): void {
    if (side === Side.Client) this.inLine = false;
    super.gap(side);
  }

  private command(line: string): number {
    const continues = this.inLine;
    const match = parseCommand(line);
    // Lines that are no command are answered too, so they must keep their place in the queue.
    if (!continues && !match && !/^[ -~]*\r?\n$/.test(line)) return LOST;
    this.inLine = !line.endsWith("\n");
    if (continues) {
      this.extendLast();
      return line.length;
    }
    const [parsed, command = "UNKNOWN", key, size] = match ?? [line];
    const flags = line.slice(parsed.length).trim().split(" ");
    const meta = command.length === 2;
    const summary = keySummary(
      this.exchanges,
      "memcached",
      command,
      key === undefined ? key : Buffer.from(key, "latin1"),
    );
    summary.oneWay = command === "quit" || (!meta && !RETRIEVAL.test(command) && flags.at(-1) === "noreply");
    const exchange = this.begin(summary);
    if (summary.oneWay) this.exchanges.finish(exchange, {});
    else {
      const quiet = meta && flags.includes("q");
      const echo = (quiet && (flags.find((flag) => flag[0] === "O") ?? (flags.includes("k") && `k${key}`))) || "";
      this.enqueue({ exchange, status: undefined, error: false, command, quiet, echo });
    }
    return line.length + (size === undefined ? 0 : Number(size) + 2);
  }

  private reply(line: string): number {
    const size = DATA_REPLY.exec(line)?.[1];
    const word = LAST_LINE.exec(line)?.[0];
    if (word === undefined && size === undefined && !LISTED_LINE.test(line)) return LOST;
    let request = this.first;
    while (request?.quiet && !mayAnswer(request, word ?? "", line.trim().split(" "))) {
      request.status = request.command === "mg" ? "EN" : "HD";
      this.finishFirst();
      request = this.first;
    }
    if (request && word === undefined) {
      if (size !== undefined) request.status = "HIT";
      this.extendFirst();
    } else if (request && word !== undefined) {
      request.error = word.endsWith("ERROR");
      if (word === "END" && RETRIEVAL.test(request.command)) request.status ??= "MISS";
      // The reply to incr and decr is the value itself.
      else request.status = /^\d/.test(word) ? "OK" : word;
      this.finishFirst();
    }
    return line.length + (size === undefined ? 0 : Number(size) + 2);
  }
}
