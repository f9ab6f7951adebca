import { SQL_READ_LIMIT } from "../../../proto/privacy/sql-mask.ts";
import { command, preparationOf, readStatement, type Statement } from "../../../proto/privacy/sql-statement.ts";
import type { Token } from "../../../proto/records.ts";
import { OrderedDecoder } from "../ordered-decoder.ts";
import { type Input, LOST, MORE, type Outcome, Side } from "../protocol.ts";
import { RecentMap } from "../recent-map.ts";
import { viewEnd, WAIT } from "../view.ts";
import {
  afterAttributes,
  afterInteger,
  Capability,
  Command,
  commandName,
  databaseOf,
  FULL_PACKET,
  greetingAt,
  HEADER,
  isCommand,
  isLogin,
  isQuit,
  LOGIN_FIXED,
  Marker,
  payloadLength,
  readParameters,
  recognise,
} from "./packets.ts";
import {
  findLastPacket,
  isSeparator,
  type Prepared,
  type Request,
  readReply,
  type Session,
  type Stage,
} from "./replies.ts";

export const NAME = "mysql";
/** Prepared statements remembered per connection. */
const STATEMENT_LIMIT = 1024;
/** How much is read of a login or a greeting, and of any other packet from the server. */
const LOGIN_VIEW = 512;
const REPLY_VIEW = 32;
/** MariaDB's id for the statement that was prepared last. */
const LATEST_STATEMENT = 0xffff_ffff;
const ANY_SEQUENCE = -1;

const LOGIN = command(NAME, "LOGIN");
const ENCRYPTION = command(NAME, "NEGOTIATE ENCRYPTION");
const COMMANDS = Array.from({ length: 256 }, (_, byte) => command(NAME, commandName(byte)));

/** The commands whose reply is not an OK, an error or a result. */
const FIRST_STAGES = new Map<number, Stage>([
  [Command.Statistics, "text"],
  [Command.ChangeUser, "login"],
  [Command.FieldList, "rows"],
  [Command.Fetch, "rows"],
  [Command.BinlogDump, "rows"],
  [Command.BinlogDumpGtid, "rows"],
]);

/** Reads the packets of one connection, once they are decompressed. */
export class SessionDecoder extends OrderedDecoder<Request> implements Session {
  readonly system = NAME;
  backslashEscapes: boolean | undefined;
  separators: boolean | undefined;
  compressed = false;
  private offered: number | undefined;
  private agreed = 0;
  private readonly statements = new RecentMap<number, Prepared>(STATEMENT_LIMIT);
  private nextSequence = ANY_SEQUENCE;
  /** By side: the last packet was full, so the next is more of it. */
  private readonly continued = [false, false];

  remember(id: number, prepared: Prepared): void {
    this.statements.set(id, prepared);
  }

  override frame(input: Input): number {
    const length = super.frame(input);
    if (length > 0) this.continued[input.side] = length === HEADER + FULL_PACKET;
    return length;
  }

  protected findRequest(input: Input): number {
    const { bytes, start, end } = input;
    if (recognise(input) === "client" || isQuit(bytes, start, end)) return start;
    for (let at = start; at < end; at++) if (isCommand(bytes, at, end)) return at;
    return LOST;
  }

  protected findReply(input: Input): number {
    this.nextSequence = ANY_SEQUENCE;
    const last = findLastPacket(input);
    if (recognise(input) === "server" || (last === input.start && input.bytes[last + 3] === 1)) {
      this.replyFollowsGap();
      if (this.first) this.first.stage = this.first.prepared ? "prepared" : "result";
      return input.start;
    }
    if (this.first) this.first.stage = input.bytes[last + HEADER] === Marker.Ok ? "result" : "rows";
    return last;
  }

  override gap(side: Side): void {
    super.gap(side);
    this.continued[side] = false;
    this.nextSequence = ANY_SEQUENCE;
    const request = this.first;
    if (request?.stage === "upload") request.stage = "result";
  }

  private request(statement: Statement, stage: Stage, target: string, tokens?: Token[], prepared?: Prepared): void {
    const operation = this.exchanges.operation(NAME, statement.name, statement.attributes);
    const exchange = this.begin({ operation, target, setup: statement === LOGIN, tokens });
    this.enqueue({ exchange, status: undefined, error: false, stage, remaining: 0, prepared });
  }

  private notify(statement: Statement, setup: boolean, outcome: Outcome = {}): void {
    const operation = this.exchanges.operation(NAME, statement.name, statement.attributes);
    this.exchanges.finish(this.begin({ operation, setup, oneWay: true }), outcome);
  }

  protected fromClient(input: Input): number {
    const { bytes, start } = input;
    if (input.end - start < HEADER) return MORE;
    const payload = payloadLength(bytes, start);
    const sequence = bytes[start + 3];
    const last = this.last;
    const length = HEADER + payload;
    if (this.continued[Side.Client] || last?.stage === "upload" || (last?.stage === "login" && sequence !== 0)) {
      if (last?.stage === "upload" && payload === 0) last.stage = "result";
      this.extendLast();
      this.nextSequence = ANY_SEQUENCE;
      return length;
    }
    if (sequence > 2 || payload === 0) return LOST;
    if (input.end - start === HEADER) return MORE;
    if (sequence === 0 && commandName(bytes[start + HEADER]) === "") return LOST;
    const end = viewEnd(input, length, sequence === 0 ? SQL_READ_LIMIT : LOGIN_VIEW);
    if (end === WAIT) return MORE;
    if (sequence === 0) this.command(bytes, start + HEADER, end, end === start + length);
    else if (this.offered !== undefined || isLogin(bytes, start, end)) this.login(bytes, start, end);
    else return LOST;
    return length;
  }

  private login(bytes: Buffer, start: number, end: number): void {
    const modern = isLogin(bytes, start, end);
    const asked = modern ? bytes.readUInt32LE(start + HEADER) : 0;
    this.agreed = asked & (this.offered ?? asked);
    this.separators = (this.agreed & Capability.DeprecateEof) === 0;
    this.offered = undefined;
    this.nextSequence = ANY_SEQUENCE;
    if (asked & Capability.Tls && payloadLength(bytes, start) === LOGIN_FIXED) {
      this.notify(ENCRYPTION, true);
      this.exchanges.upgrade();
    } else this.request(LOGIN, "login", modern ? databaseOf(bytes, start + HEADER, end) : "");
  }

  private command(bytes: Buffer, at: number, end: number, whole: boolean): void {
    const type = bytes[at];
    const body = at + 1;
    const id = body + 4 <= end ? bytes.readUInt32LE(body) : 0;
    const tokens: Token[] = [];
    if (type === Command.Query || type === Command.Prepare) {
      const sql = Math.min(afterAttributes(bytes, body, end), end);
      if (sql > body) this.agreed |= Capability.QueryAttributes;
      const statement = readStatement(bytes.subarray(sql, end), whole, this, tokens);
      if (type === Command.Query) this.request(statement, "result", statement.table, tokens);
      else {
        const prepared = this.statements.set(LATEST_STATEMENT, { statement, count: 0, types: [] });
        this.request(preparationOf(statement), "prepared", statement.table, tokens, prepared);
      }
    } else if (type === Command.Execute || type === Command.BulkExecute) {
      const prepared = this.statements.get(id);
      if (prepared && type === Command.Execute && !prepared.statement.secret) {
        const named = (this.agreed & Capability.QueryAttributes) !== 0;
        readParameters(bytes, named ? afterInteger(bytes, body + 9) : body + 9, end, prepared, named, tokens);
      }
      this.request(prepared?.statement ?? COMMANDS[type], "result", prepared?.statement.table ?? "", tokens);
    } else if (type === Command.Quit || type === Command.LongData || type === Command.CloseStatement) {
      if (type === Command.CloseStatement) this.statements.delete(id);
      this.notify(COMMANDS[type], false);
    } else {
      const database = type === Command.UseDatabase && end - body <= 64 ? bytes.toString("utf8", body, end) : "";
      this.request(COMMANDS[type], FIRST_STAGES.get(type) ?? "result", database);
    }
  }

  protected fromServer(input: Input): number {
    const { bytes, start } = input;
    if (input.end - start < HEADER) return MORE;
    const sequence = bytes[start + 3];
    const follows = this.compressed || this.nextSequence === ANY_SEQUENCE || sequence === this.nextSequence;
    if (!follows && sequence !== 1) return LOST;
    const length = HEADER + payloadLength(bytes, start);
    const greeting = sequence === 0 && this.nextSequence === ANY_SEQUENCE && !this.first;
    const end = viewEnd(input, length, greeting ? LOGIN_VIEW : REPLY_VIEW);
    if (end === WAIT) return MORE;
    this.nextSequence = (sequence + 1) & 0xff;
    if (greeting) this.greeting(bytes, start, end);
    else if (this.continued[Side.Server]) this.extendFirst();
    else this.reply(bytes, start, end);
    return length;
  }

  private greeting(bytes: Buffer, start: number, end: number): void {
    this.offered = greetingAt(bytes, start, end) || undefined;
    if (start + HEADER + 3 > end || bytes[start + HEADER] !== Marker.Error) return;
    this.notify(LOGIN, true, { error: true, status: String(bytes.readUInt16LE(start + HEADER + 1)) });
  }

  private reply(bytes: Buffer, start: number, end: number): void {
    const request = this.first;
    const stage = request?.stage;
    const betweenReplies = stage === undefined || stage === "result" || stage === "prepared";
    if (betweenReplies && start + HEADER < end && bytes[start + 3] !== 1 && isSeparator(bytes, start)) {
      // It trails a reply that was taken to be over.
      this.separators = true;
    } else if (request && readReply(request, this, bytes, start, end)) {
      this.finishFirst();
      if (stage === "login" && !request.error && this.agreed & (Capability.Zlib | Capability.Zstd))
        this.compressed = true;
    } else this.extendFirst();
  }
}
