import { type Dialect, SQL_READ_LIMIT } from "../../../proto/privacy/sql-mask.ts";
import { command, preparationOf, readStatement, type Statement } from "../../../proto/privacy/sql-statement.ts";
import type { Token } from "../../../proto/records.ts";
import { pushAttributes } from "../messaging/messages.ts";
import { type Awaited, OrderedDecoder } from "../ordered-decoder.ts";
import { type Input, LOST, MORE, type Protocol, Side } from "../protocol.ts";
import { RecentMap } from "../recent-map.ts";
import { viewEnd, WAIT } from "../view.ts";
import {
  addParameters,
  clientLength,
  endsReply,
  FromClient,
  FromServer,
  HEADER,
  nameAt,
  requestAt,
  STARTUP_HEADER,
  StartCode,
  serverLength,
  sqlState,
  startsReply,
  startupLength,
  stringEnd,
} from "./messages.ts";

const NAME = "postgresql";
/** Prepared statements and portals remembered per connection. */
const STATEMENT_LIMIT = 1024;
const PORTAL_LIMIT = 64;
/** How much is read of an error, a notification or a setting. */
const NOTICE_VIEW = 256;

const LOGIN = command(NAME, "LOGIN");
const CANCEL = command(NAME, "CANCEL");
const ENCRYPTION = command(NAME, "NEGOTIATE ENCRYPTION");
const UNSEEN_STATEMENT = command(NAME, "EXECUTE");
const FUNCTION_CALL = command(NAME, "FUNCTION CALL");
const NOTIFICATION = command(NAME, "NOTIFICATION", pushAttributes(NAME));
const SYNC = command(NAME, "SYNC");

interface Request extends Awaited {
  readonly kind: "encryption" | "login" | "simple" | "execute" | "prepare";
  /** A ReadyForQuery will end its reply. */
  synced: boolean;
  /** For "prepare": how many of its messages are still to be acknowledged. */
  steps: number;
}

const OPENS_REPLY = new Set([FromServer.ParseComplete, FromServer.BindComplete, FromServer.RowDescription]);

const isPreparatory = (type: number): boolean =>
  type === FromClient.Parse || type === FromClient.Bind || type === FromClient.Describe || type === FromClient.Close;
const endsGroup = (type: number): boolean =>
  type === FromClient.Execute || type === FromClient.Sync || type === FromClient.Flush;

class PostgresqlDecoder extends OrderedDecoder<Request> {
  private readonly statements = new RecentMap<string, Statement>(STATEMENT_LIMIT);
  private readonly portals = new RecentMap<string, Statement>(PORTAL_LIMIT);
  private readonly dialect: Dialect = { system: NAME, backslashEscapes: undefined };
  /** The last request was too long to see whole, so its Execute is still to come. */
  private executeDue = false;
  /** After an error, the server passes over every request up to the next Sync. */
  private skipping = false;

  protected findRequest(input: Input): number {
    for (let at = input.start; at < input.end; at++) {
      const verdict = requestAt(input, at);
      if (verdict === "client" || (verdict === "more" && at === input.start)) return at;
    }
    return LOST;
  }

  protected findReply(input: Input): number {
    const { bytes, start, end } = input;
    if (this.first?.kind === "encryption") return start;
    if (startsReply(input)) {
      if (OPENS_REPLY.has(bytes[start])) this.replyFollowsGap();
      return start;
    }
    for (let at = start; at < end; at++) if (endsReply(bytes, at, end)) return at;
    return LOST;
  }

  override gap(side: Side): void {
    super.gap(side);
    if (side === Side.Server) return;
    // Clients end a write with Sync, so the unseen bytes most likely held one.
    const last = this.last;
    if (last) last.synced = true;
    this.executeDue = false;
  }

  private request(statement: Statement, kind: Request["kind"], target: string, tokens?: Token[]): Request {
    const operation = this.exchanges.operation(NAME, statement.name, statement.attributes);
    const setup = kind !== "simple" && kind !== "execute";
    const exchange = this.begin({ operation, target, setup, tokens });
    const synced = kind === "simple" || kind === "login";
    return this.enqueue({ exchange, status: undefined, error: false, kind, synced, steps: 0 });
  }

  private notify(statement: Statement, target: string, setup: boolean): void {
    const operation = this.exchanges.operation(NAME, statement.name, statement.attributes);
    this.exchanges.finish(this.exchanges.begin({ operation, target, setup, oneWay: true }), {});
  }

  private startup(input: Input): number {
    const { bytes, start } = input;
    if (input.end - start < STARTUP_HEADER) return MORE;
    const length = startupLength(bytes, start);
    if (length === LOST) return LOST;
    const end = viewEnd(input, length, length);
    if (end === WAIT) return MORE;
    const version = bytes.readInt32BE(start + 4);
    if (version === StartCode.Cancel) this.notify(CANCEL, "", true);
    else if (length === STARTUP_HEADER) this.request(ENCRYPTION, "encryption", "");
    else {
      const settings = bytes.toString("utf8", start + STARTUP_HEADER, end);
      this.request(LOGIN, "login", /(?:^|\0)database\0([^\0]{1,63})\0/.exec(settings)?.[1] ?? "");
    }
    return length;
  }

  private encryptionAnswer(input: Input): number {
    const answer = String.fromCharCode(input.bytes[input.start]);
    this.finishFirst();
    if (answer === "S" || answer === "G") this.exchanges.upgrade();
    return "SGN".includes(answer) ? 1 : LOST;
  }

  protected fromClient(input: Input): number {
    const { bytes, start } = input;
    if (bytes[start] === FromClient.Untyped) return this.startup(input);
    if (input.end - start < HEADER) return MORE;
    const length = clientLength(bytes, start);
    if (length === LOST) return LOST;
    const type = bytes[start];
    const last = this.last;
    if (type === FromClient.Query) {
      const end = viewEnd(input, length, SQL_READ_LIMIT);
      if (end === WAIT) return MORE;
      const tokens: Token[] = [];
      const statement = this.readSql(bytes, start + HEADER, end, tokens);
      this.request(statement, "simple", statement.table, tokens);
    } else if (type === FromClient.FunctionCall) this.request(FUNCTION_CALL, "simple", "");
    else if (type === FromClient.Sync && last && !last.synced) {
      last.synced = true;
      this.executeDue = false;
      this.exchanges.extend(last.exchange);
    } else if (isPreparatory(type) || type === FromClient.Execute || type === FromClient.Sync) return this.group(input);
    else if (type !== FromClient.Terminate) this.extendLast();
    return length;
  }

  private readSql(bytes: Buffer, from: number, end: number, tokens: Token[]): Statement {
    const sqlEnd = stringEnd(bytes, from, end);
    return readStatement(bytes.subarray(from, sqlEnd), sqlEnd < end, this.dialect, tokens);
  }

  /** Takes the messages up to an Execute, Sync or Flush as one frame: only the last says whether a statement runs. */
  private group(input: Input): number {
    const { bytes, start, end } = input;
    let next = start;
    let type: number = FromClient.Parse;
    let unfinished = false;
    while (!endsGroup(type) && !unfinished) {
      unfinished = next + HEADER > end;
      const length = unfinished ? LOST : clientLength(bytes, next);
      if (length === LOST || !(isPreparatory(bytes[next]) || endsGroup(bytes[next]))) break;
      type = bytes[next];
      next += length;
    }
    if ((unfinished || next > end) && !input.cut) return MORE;

    const tokens: Token[] = [];
    let statement: Statement | undefined;
    let steps = 0;
    for (let at = start; at < next; at += clientLength(bytes, at)) {
      statement = this.step(bytes, at, Math.min(end, at + clientLength(bytes, at)), tokens) ?? statement;
      if (isPreparatory(bytes[at])) steps++;
    }
    const last = this.last;
    if (this.executeDue && last) {
      this.exchanges.extend(last.exchange);
      last.synced = type === FromClient.Sync;
    } else if (type === FromClient.Execute || (unfinished && statement)) {
      this.request(statement ?? UNSEEN_STATEMENT, "execute", statement?.table ?? "", tokens);
    } else {
      const request = this.request(statement ? preparationOf(statement) : SYNC, "prepare", statement?.table ?? "");
      request.synced = type === FromClient.Sync;
      request.steps = steps;
    }
    this.executeDue = unfinished;
    return next - start;
  }

  /** Reads one message of the extended protocol, and gives the statement that it is about. */
  private step(bytes: Buffer, at: number, end: number, tokens: Token[]): Statement | undefined {
    const body = at + HEADER;
    const second = stringEnd(bytes, body, end) + 1;
    switch (bytes[at]) {
      case FromClient.Parse:
        return this.statements.set(nameAt(bytes, body, end), this.readSql(bytes, second, end, tokens));
      case FromClient.Bind: {
        const statement = this.statements.get(nameAt(bytes, second, end)) ?? UNSEEN_STATEMENT;
        if (!statement.secret) addParameters(tokens, bytes, stringEnd(bytes, second, end) + 1, end);
        return this.portals.set(nameAt(bytes, body, end), statement);
      }
      case FromClient.Execute:
        return this.portals.get(nameAt(bytes, body, end));
      case FromClient.Close:
        (bytes[body] === FromClient.Parse ? this.portals : this.statements).delete(nameAt(bytes, body + 1, end));
        return undefined;
      default:
        return undefined;
    }
  }

  protected fromServer(input: Input): number {
    const { bytes, start } = input;
    if (this.first?.kind === "encryption") return this.encryptionAnswer(input);
    if (input.end - start < HEADER) return MORE;
    let length = serverLength(bytes, start);
    if (length === LOST) return LOST;
    const type = bytes[start];
    if (type === FromServer.Error || type === FromServer.Notification || type === FromServer.ParameterStatus) {
      const end = viewEnd(input, length, NOTICE_VIEW);
      if (end === WAIT) return MORE;
      this.notice(type, bytes, start + HEADER, end);
    } else if (type === FromServer.Ready) this.ready();
    else this.progress(type);
    // Rows are many and change nothing, so a run of them is one frame.
    while (type === FromServer.DataRow && start + length + HEADER <= input.end && bytes[start + length] === type) {
      const row = serverLength(bytes, start + length);
      if (row === LOST) break;
      length += row;
    }
    return length;
  }

  private notice(type: number, bytes: Buffer, from: number, end: number): void {
    const request = this.first;
    if (type === FromServer.Notification) this.notify(NOTIFICATION, nameAt(bytes, from + 4, end), false);
    else if (type === FromServer.ParameterStatus) {
      if (nameAt(bytes, from, end) === "standard_conforming_strings") {
        this.dialect.backslashEscapes = nameAt(bytes, stringEnd(bytes, from, end) + 1, end) === "off";
      }
      this.extendFirst();
    } else if (request) {
      this.skipping = true;
      request.error = true;
      request.status = sqlState(bytes, from, end);
      if (request.synced && request.kind !== "login") this.extendFirst();
      else this.finishFirst();
    }
  }

  private ready(): void {
    for (let request = this.first; request; request = this.first) {
      if (this.skipping && request.kind === "execute" && !request.error) {
        request.error = true;
        request.status = "SKIPPED";
      }
      this.finishFirst();
      if (request.synced) break;
    }
    this.skipping = false;
  }

  private progress(type: number): void {
    const request = this.first;
    if (!request) return;
    let done = false;
    switch (type) {
      case FromServer.CommandComplete:
      case FromServer.EmptyQuery:
      case FromServer.PortalSuspended:
        done = true;
        break;
      case FromServer.ParseComplete:
      case FromServer.BindComplete:
      case FromServer.CloseComplete:
      case FromServer.RowDescription:
      case FromServer.NoData:
        done = request.kind === "prepare" && --request.steps === 0;
        break;
      case FromServer.CopyIn:
        // The server ignores the Sync that was sent before the data; another follows it.
        if (request.kind === "execute") request.synced = false;
    }
    if (done && !request.synced) this.finishFirst();
    else this.extendFirst();
  }
}

export const postgresql: Protocol = {
  name: NAME,
  transports: ["tcp", "unix"],
  recognise: (input) => (startsReply(input) ? "server" : requestAt(input, input.start)),
  open: (exchanges) => new PostgresqlDecoder(exchanges),
};
