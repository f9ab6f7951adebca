/** What is kept of an SDK's attributes: as little that is private as an agent would let leave its host. */
import { Masker } from "../../proto/privacy/masking.ts";
import { readStatement, type Statement } from "../../proto/privacy/sql-statement.ts";
import { SDK_LIMITS, type SdkSpan } from "../../proto/sdk-span.ts";
import { BoundedMap } from "../link/bounded-map.ts";

type Scalar = string | number | boolean;
export type Value = Scalar | Scalar[];

/** Characters of any value but a statement. */
const LONGEST_VALUE = 256;
const LONGEST_PATH = 1024;

/** The names of the older semantic conventions. */
const RENAMED = new Map([
  ["http.method", "http.request.method"],
  ["http.status_code", "http.response.status_code"],
  ["http.scheme", "url.scheme"],
  ["http.url", "url.full"],
  ["http.target", "url.path"],
  ["http.user_agent", "user_agent.original"],
  ["db.system", "db.system.name"],
  ["db.statement", "db.query.text"],
  ["db.operation", "db.operation.name"],
  ["db.name", "db.namespace"],
  ["rpc.system", "rpc.system.name"],
  ["net.peer.ip", "network.peer.address"],
  ["net.sock.peer.addr", "network.peer.address"],
  ["net.sock.peer.port", "network.peer.port"],
]);
const RENAMED_IN_CALLS = new Map([
  ["net.peer.name", "server.address"],
  ["net.peer.port", "server.port"],
]);
const RENAMED_IN_REQUESTS = new Map([
  ["net.peer.port", "network.peer.port"],
  ["net.host.port", "server.port"],
]);
/** Linking needs these, so they come first under the limits. */
const CONVENTIONAL = /^(?:http|url|db|rpc|messaging|server|network|error)\./;

/** Matched against a name in snake case. */
const CREDENTIAL =
  /auth(?!or(?:$|[._s]))|cookie|token(?!s)|secret|passw|passphrase|(?:^|[._])(?:pass|pwd)(?:$|[._])|(?:api|access|private)_?key|session|[cx]srf|credential|signature|jwt|bearer|assertion|connection_?string|dsn$/;
const CONTENT =
  /(?:^|[._])(?:headers?|metadata|param(?:eter)?s?|args|arguments|bindings|values)(?:$|\.)|(?:^|[._])(?:query|query_string|fragment|body|payload|content|document|variables|stacktrace|command_line)$|^exception\.message|^gen_ai\.(?:prompt|completion|input|output|system_instructions)/;

const SQL_OPENING =
  /^[\s(]*(?:SELECT\b.*\b(?:FROM|WHERE)\b|SELECT\s+['\d]|INSERT\s+INTO\b|UPDATE\b.*\bSET\b|DELETE\s+FROM\b|WITH\b.*\bAS\s*\(|(?:CALL|EXEC)\s+\S+\s*[('@]|(?:CREATE|ALTER)\s+(?:USER|ROLE|TABLE)\b)/is;
const SQL_SYSTEM = /sql|maria|cockroach|oracle|db2|clickhouse|cassandra|redshift|trino|spanner|h2|hive|derby|hana/;
/** Where double quotes make a name. Elsewhere they may make a string, and are masked as in MySQL. */
const QUOTES_NAMES = /postgres|cockroach|redshift|oracle|mssql|sql_server|db2|trino|cassandra/;
const URL_LOGIN = /(\/\/)[^\s/?#]*@/g;
const URL_QUERY = /[?#;][^\s=]{0,256}=\S*|\?(?<=\/[^\s?]{0,256}\?)\S+/g;

/** Too short and plain to be a secret by its shape, as most values are. */
const PLAIN = /^[\w.-]{0,13}$/;

const privateNames = new BoundedMap<string, boolean>(4096);

function shortened(text: string, limit: number): string {
  // A pair of surrogates must not be cut in two, and protobuf carries no lone one.
  return Buffer.from(text.slice(0, limit)).toString();
}

function statementOf(sql: string, system: string): Statement {
  const dialect = QUOTES_NAMES.test(system) ? "postgresql" : "mysql";
  return readStatement(Buffer.from(sql), true, { system: dialect, backslashEscapes: undefined }, []);
}

/** Free text, less SQL literals, the logins and queries of URLs, and what looks like a secret. */
export function keptText(text: string, limit: number, system = ""): string {
  if (PLAIN.test(text)) return text;
  // More is read than is kept, so that a secret at the cut is still recognised.
  const head = text.slice(0, 4 * limit);
  if (SQL_OPENING.test(head)) return shortened(statementOf(text, system).attributes["db.query.text"] ?? "", limit);
  return shortened(new Masker().mask(head.replace(URL_LOGIN, "$1").replace(URL_QUERY, "")), limit);
}

function pathIn(url: string): string {
  const path = url.replace(/^[a-z][a-z\d+.-]{0,32}:\/\/[^/?#]*/i, "").slice(0, LONGEST_PATH);
  return shortened(path.replace(/[?#].*|;.*=.*/s, ""), LONGEST_PATH) || "/";
}

function isPrivate(name: string): boolean {
  let known = privateNames.get(name);
  if (known === undefined) {
    const snake = name.replace(/(?<=[a-z])(?=[A-Z])|-/g, "_").toLowerCase();
    known = CREDENTIAL.test(snake) || CONTENT.test(snake) || name !== shortened(name, SDK_LIMITS.name);
    privateNames.set(name, known);
  }
  return known;
}

/** Undefined if nothing of it may be kept. */
function keptValue(name: string, value: Value, system: string): Value | undefined {
  if (name === "url.path") return pathIn(String(value));
  if (name === "db.query.text") {
    // The commands of other stores hold values in forms that cannot all be masked.
    const isSql = system ? SQL_SYSTEM.test(system) : SQL_OPENING.test(String(value).slice(0, LONGEST_PATH));
    return isSql ? statementOf(String(value), system).attributes["db.query.text"] : undefined;
  }
  if (isPrivate(name)) return undefined;
  const kept = (item: Scalar): Scalar => (typeof item === "string" ? keptText(item, LONGEST_VALUE, system) : item);
  return Array.isArray(value) ? value.map(kept) : kept(value);
}

export function keptAttributes(
  given: readonly [string, Value][],
  kind: SdkSpan["kind"],
): Pick<SdkSpan, "attributes" | "typed"> {
  const ofSide = kind === "server" ? RENAMED_IN_REQUESTS : RENAMED_IN_CALLS;
  const values = new Map(given.map(([name, value]) => [RENAMED.get(name) ?? ofSide.get(name) ?? name, value]));
  const url = values.get("url.full");
  if (url && !values.has("url.path")) values.set("url.path", url);
  const system = String(values.get("db.system.name") ?? "");
  const ordered = [...values].sort(([a], [b]) => Number(CONVENTIONAL.test(b)) - Number(CONVENTIONAL.test(a)));
  const attributes: [string, string][] = [];
  const typed: string[] = [];
  let room: number = SDK_LIMITS.allAttributes;
  for (const [name, value] of ordered) {
    if (attributes.length === SDK_LIMITS.attributes) break;
    if (name === "" || name === "__proto__" || name.length > SDK_LIMITS.name) continue;
    const kept = keptValue(name, value, system);
    const text = typeof kept === "string" ? kept : JSON.stringify(kept);
    if (kept === undefined || text.length > SDK_LIMITS.value || name.length + text.length > room) continue;
    room -= name.length + text.length;
    attributes.push([name, text]);
    if (typeof kept !== "string") typed.push(name);
  }
  return { attributes: Object.fromEntries(attributes), typed };
}

/** Some libraries name a span by its whole statement or command. */
export function keptName(name: string, given: readonly [string, Value][]): string {
  const find = (...names: string[]): string => String(given.find(([one]) => names.includes(one))?.[1] ?? "");
  const isStatement = name.includes(" ") && find("db.query.text", "db.statement").startsWith(name);
  const system = find("db.system.name", "db.system");
  if (!isStatement) return keptText(name, SDK_LIMITS.name, system);
  return keptText(SQL_SYSTEM.test(system) ? statementOf(name, system).name : name.split(" ")[0], SDK_LIMITS.name);
}
