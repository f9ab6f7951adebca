/** Lines of named fields: JSON, logfmt and the journal's exports. */
import { bareLine, type Level, levelOfLetter, levelOfPriority, levelOfWord, type ParsedLine } from "./parsed-line.ts";
import { type StampFinder, stampOf } from "./timestamps.ts";

export type Fields = [name: string, value: string][];

const MAX_FIELDS = 64;
const MAX_DEPTH = 3;
const NAMES = {
  time: "time timestamp @timestamp ts t t.$date @t date datetime asctime timemillis __realtime_timestamp",
  level: "level lvl severity levelname loglevel log.level @l s severity_text severitytext priority",
  message: "message msg @m @mt log event text body",
  host: "host hostname host.name _hostname",
  service: "service service.name service_name app application program syslog_identifier",
  source: "logger logger_name loggername log.logger name caller component module source target _comm",
  pid: "pid process process.pid _pid",
  thread: "thread thread_name threadname thread_id threadid process.thread.name tid",
  trace: "stack stack_trace stacktrace exception exc_info err.stack error.stack error.stack_trace @x",
  nothing: "v @version stream level_value syslog_facility syslog_pid syslog_timestamp",
};
type Meaning = keyof typeof NAMES;
const MEANINGS = new Map(
  Object.entries(NAMES).flatMap(([meaning, names]) => names.split(" ").map((name) => [name, meaning as Meaning])),
);
const PINO_LEVELS: Level[] = ["trace", "debug", "info", "warn", "error", "fatal"];
const LOGFMT_START = /^(?:time|ts|t|timestamp|level|lvl|msg|at)=/;
const LOGFMT_FIELD = /(?:^|\s)([\w.@-]+)=(?:"((?:[^"\\]|\\.)*)"|(\S*))/g;

function flatten(value: object, prefix: string, depth: number, fields: Fields): Fields {
  for (const [name, inner] of Object.entries(value)) {
    if (fields.length === MAX_FIELDS) break;
    if (inner === null) continue;
    if (typeof inner !== "object") fields.push([prefix + name, String(inner)]);
    // The journal writes a message that is not UTF-8 as its bytes.
    else if (name === "MESSAGE" && Array.isArray(inner)) fields.push([name, Buffer.from(inner.map(Number)).toString()]);
    else if (depth < MAX_DEPTH) flatten(inner, `${prefix}${name}.`, depth + 1, fields);
  }
  return fields;
}

function jsonFields(text: string): Fields | undefined {
  try {
    return flatten(JSON.parse(text), "", 1, []);
  } catch {
    return undefined;
  }
}

/** Undefined unless the line is a JSON object or logfmt. */
export function fieldsOf(line: string): Fields | undefined {
  if (line.charCodeAt(0) === 0x7b) {
    // Python writes numbers that JSON does not have, and some loggers end each object with a comma.
    return (
      jsonFields(line) ??
      jsonFields(line.replace(/,$/, "").replace(/(?<=[:,[] ?)(?:NaN|-?Infinity)(?=[,}\]])/g, "null"))
    );
  }
  if (!LOGFMT_START.test(line)) return undefined;
  return [...line.matchAll(LOGFMT_FIELD)]
    .slice(0, MAX_FIELDS)
    .map(([, name, quoted, bare]) => [name, quoted?.replace(/\\(["\\])/g, "$1") ?? bare]);
}

function levelOf(value: string): Level {
  if (!/^\d+$/.test(value)) return levelOfWord(value) || levelOfLetter(value);
  const number = Number(value);
  return number < 8 ? levelOfPriority(number) : (PINO_LEVELS[Math.floor(number / 10) - 1] ?? "");
}

/** Whether the field was understood. */
function take(line: ParsedLine, meaning: Meaning, value: string, stamps: StampFinder): boolean {
  switch (meaning) {
    case "time":
      if (line.stamp) return false;
      line.stamp = /^\d{9}(\.\d+)?$/.test(value) ? stampOf(Math.round(Number(value) * 1e6)) : stamps.find(value);
      return line.stamp !== undefined;
    case "level":
      if (line.level) return false;
      line.level = levelOf(value);
      return line.level !== "";
    case "pid":
      line.pid = /^\d{1,9}$/.test(value) ? Number(value) : line.pid;
      return true;
    case "trace":
    case "nothing":
      return true;
    default:
      if (line[meaning]) return false;
      line[meaning] = value;
      return true;
  }
}

export function lineOfFields(fields: Fields, stamps: StampFinder): ParsedLine {
  const line = bareLine("");
  const others: string[] = [];
  let trace = "";
  for (const [name, value] of fields) {
    const meaning = MEANINGS.get(name.toLowerCase());
    if (meaning === "trace") trace += `\n${value}`;
    if (meaning && take(line, meaning, value, stamps)) continue;
    // The journal's own fields, such as its cursor, say nothing of the work.
    if (!/^_[A-Z_]+$/.test(name)) others.push(/^\S+$/.test(value) ? `${name}=${value}` : `${name}="${value}"`);
  }
  if (line.message) line.context = others.join(" ");
  line.message = (line.message.trimEnd() || others.join(" ")) + trace;
  return line;
}
