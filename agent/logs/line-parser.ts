/** Tells a line's header from its message, with no format given. */
import { type Fields, fieldsOf, lineOfFields } from "./fields.ts";
import { bareLine, levelOfLetter, levelOfPriority, levelOfWord, type ParsedLine } from "./parsed-line.ts";
import { StampFinder } from "./timestamps.ts";

const MAX_HEADER_FIELDS = 8;
const MAX_FIELD = 300;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colours begin with one
const COLOURS = /\x1b\[[\d;]*m/g;
const PRIORITY = /^<(\d{1,3})>(1 )?/;
const SYSLOG =
  / +([\w#][\w.@/#-]*) +(?:-- )?([^\s:[]+(?: [\w.]+){0,3}?)(?:\[(\d{1,9})\])?(?: \([^)]{1,200}\))?:(?: +|$)/y;
const SYSLOG_5424 = / (\S+) (\S+) (\S+) \S+ (-|(?:\[[^\]]*\])+) ?\ufeff?/y;
const GLOG = / +(\d+) ([\w.-]+:\d+)\] /y;
const LOGCAT = / +(?:(\d+) +(\d+) ([VDIWEF]) |([VDIWEF])\/)([^:]{1,80}?)(?:\( *(\d+)\))? *: ?/y;
const CONTAINER_STREAM = / (?:stdout|stderr) [FP] /y;
const PYTHON = /^(DEBUG|INFO|WARNING|ERROR|CRITICAL):([\w.]+):/;
const LOGGER = /^[A-Za-z_][\w$]*(?:(?:\.|::)[A-Za-z_][\w$]*)+(?::\d+)?$/;
const THREAD = /thread|worker|exec|pool|^main$|handler|dispatcher|goroutine/i;
const ID_LIKE = /\d{3}|[-_]\d|=/;
const TRACE_LINE =
  /^(?:\s+\S|Caused by:|Suppressed:|Traceback \(|During handling of|The above exception|goroutine \d+ \[|\.\.\. \d+ |[)\]}]|(?:[\w$]+\.)*[\w$]*(?:Exception|Error|Throwable)(?::|$))/;

/** Whether a line with no timestamp looks like part of a stack trace. */
export function isTraceLine(text: string): boolean {
  return TRACE_LINE.test(text);
}

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

function isGap(code: number): boolean {
  return code === 32 || code === 9 || code === 124;
}

/** Past spaces, bars, and dashes or colons that stand alone. */
function skipGaps(text: string, from: number): number {
  for (let at = from; ; at++) {
    const code = text.charCodeAt(at);
    if (isGap(code)) continue;
    if (code !== 45 && code !== 58) return at;
    let end = at + 1;
    while (text.charCodeAt(end) === 45) end++;
    if (!isGap(text.charCodeAt(end))) return at;
    at = end;
  }
}

/** A field is a word, or all that stands in brackets. */
function fieldEnd(text: string, start: number): number {
  const limit = Math.min(text.length, start + MAX_FIELD);
  if (text.charCodeAt(start) === 91) {
    for (let at = start, depth = 0; at < limit; at++) {
      const code = text.charCodeAt(at);
      if (code === 91) depth++;
      else if (code === 93 && --depth === 0) return at + 1;
    }
  }
  let end = start;
  while (end < limit && !isGap(text.charCodeAt(end))) end++;
  return end;
}

function addContext(line: ParsedLine, text: string): void {
  line.context = line.context ? `${line.context} ${text}` : text;
}

/** Files a field of the header under what it seems to be. */
function note(line: ParsedLine, field: string): void {
  const bracketed = field.charCodeAt(0) === 91;
  const text = bracketed ? field.slice(1, -1).trim() : field;
  if (/^\d{1,7}(?:#\d+)?:?$/.test(text)) line.pid ||= Number.parseInt(text, 10);
  else if (!line.source && LOGGER.test(text)) line.source = text;
  else if (!line.thread && THREAD.test(text) && !text.includes("=")) line.thread = text;
  else if (/\d/.test(text)) addContext(line, field);
  else if (bracketed && text !== "-") line.thread ||= text;
  else if (!bracketed) line.source ||= text;
}

/** Reads the fields up to the level, if one comes before the first word of a sentence. Returns where they end. */
function readToLevel(line: ParsedLine, text: string, from: number): number {
  const before: string[] = [];
  let wasSetOff = true;
  for (let at = skipGaps(text, from); at < text.length && before.length < MAX_HEADER_FIELDS - 2; ) {
    const end = fieldEnd(text, at);
    const field = text.slice(at, end);
    const next = skipGaps(text, end);
    const bracketed = field.charCodeAt(0) === 91;
    const word = bracketed ? field.slice(field.lastIndexOf(":") + 1 || 1, -1).trim() : field.replace(/:$/, "");
    const level = levelOfWord(word);
    const isSetOff = bracketed || next - end > 1 || text.charCodeAt(end) !== 32;
    const standsOut = bracketed || word.charCodeAt(1) < 97 || (isSetOff && wasSetOff);
    if (level && next < text.length && (standsOut || (before.length === 0 && word !== "log"))) {
      line.level = level;
      for (const earlier of before) note(line, earlier);
      return end;
    }
    if (!isSetOff && /^[A-Z]?[a-z]+$/.test(field) && before.length > 0) break;
    before.push(field);
    wasSetOff = isSetOff;
    at = next;
  }
  return from;
}

/** Reads the fields that follow the level. Returns where the message begins. */
function readToMessage(line: ParsedLine, text: string, from: number): number {
  let at = skipGaps(text, from);
  for (let fields = 0; fields < MAX_HEADER_FIELDS; fields++) {
    const end = fieldEnd(text, at);
    const next = skipGaps(text, end);
    if (next >= text.length) break;
    const field = text.slice(at, end);
    const isSetOff = next - end > 1 || text.charCodeAt(end) !== 32;
    if (field.charCodeAt(0) === 91) {
      const isLast = line.source !== "" || text.startsWith(" - ", end);
      note(line, field);
      if (isLast) return next;
    } else if (field.endsWith(":")) {
      const name = field.slice(0, -1);
      if (/^\d+#\d+$/.test(name)) note(line, name);
      else if (
        !line.source &&
        line.level &&
        (LOGGER.test(name) || (/^[A-Z][A-Za-z]+$/.test(name) && text.includes(" ", next)))
      )
        line.source = name;
      else break;
      return next;
    } else if (!line.source && LOGGER.test(field) && (line.level || isSetOff)) {
      line.source = field;
      if (text.startsWith(" - ", end)) return next;
    } else if (isSetOff && (/^\d+$/.test(field) || (!line.source && !ID_LIKE.test(field)))) note(line, field);
    else if (isSetOff && text.charCodeAt(end) !== 32) note(line, field);
    else break;
    at = next;
  }
  return at;
}

/** What stands before the timestamp: a level, a client's address, or the name that grep or Compose puts first. */
function readPrefix(line: ParsedLine, prefix: string): void {
  const named = /^(?:\S*\/)?([\w-]+)\.log\b\S* |^([\w.-]+) +\| /.exec(prefix);
  if (named) line.service = named[1] ?? named[2];
  for (const field of prefix.slice(named?.[0].length).split(/[\s[\]|,]+/)) {
    const level = levelOfWord(field) || levelOfLetter(field);
    if (level) line.level ||= level;
    else if (/\d/.test(field)) addContext(line, field);
  }
}

/** It remembers how the last lines looked, so use one for each file or stream. */
export class LineParser {
  private readonly stamps = new StampFinder();
  private readonly innerStamps = new StampFinder();
  private syslogHost = "";

  parse(raw: string): ParsedLine {
    const plain = raw.includes("\x1b") ? raw.replace(COLOURS, "") : raw;
    const text = plain.includes("\u00a0") ? plain.replaceAll("\u00a0", " ") : plain;
    const fields = fieldsOf(text);
    return fields ? this.parseFields(fields) : this.parsePlain(text, this.stamps);
  }

  parseFields(fields: Fields): ParsedLine {
    const line = lineOfFields(fields, this.stamps);
    return this.unwrap(line, line.message);
  }

  /** A container's runtime or the journal wraps what a program wrote, which has a header of its own. */
  private unwrap(outer: ParsedLine, text: string): ParsedLine {
    const fields = text.charCodeAt(0) === 0x7b ? fieldsOf(text) : undefined;
    const hasHeader = fields || /^\W?(?:\d\d|[A-Z]{4,8}\b|[IWEF]\d{4} )/.test(text);
    outer.message = text;
    if (!hasHeader) return outer;
    const inner = fields ? lineOfFields(fields, this.innerStamps) : this.parsePlain(text, this.innerStamps);
    if (!fields && !inner.level) return outer;
    if (inner.context) addContext(outer, inner.context);
    return {
      stamp: outer.stamp ?? inner.stamp,
      level: inner.level || outer.level,
      host: outer.host || inner.host,
      service: inner.service || outer.service,
      source: inner.source || outer.source,
      pid: outer.pid || inner.pid,
      thread: inner.thread || outer.thread,
      context: outer.context,
      message: inner.message,
    };
  }

  private parsePlain(whole: string, stamps: StampFinder): ParsedLine {
    const priority = whole.charCodeAt(0) === 60 ? PRIORITY.exec(whole) : null;
    const text = priority ? whole.slice(priority[0].length) : whole;
    const stamp = stamps.find(text);
    const line = bareLine(text, stamp);
    if (priority) line.level = levelOfPriority(Number(priority[1]));
    if (!stamp) return this.parseUnstamped(line, text);
    if (stamp.start > 1) readPrefix(line, text.slice(0, stamp.start));
    const from = stamp.end + Number(stamp.end < text.length && '])>",;:'.includes(text[stamp.end]));
    if (stamps === this.stamps && stamp.offset !== undefined && matchAt(CONTAINER_STREAM, text, from)) {
      return this.unwrap(line, text.slice(CONTAINER_STREAM.lastIndex));
    }
    let start = this.readKnownHeader(line, text, from, priority?.[2] !== undefined);
    if (start < 0) start = readToMessage(line, text, line.level ? from : readToLevel(line, text, from));
    line.message = text.slice(start);
    return line.host && stamps === this.stamps && text[start] === "{" ? this.unwrap(line, line.message) : line;
  }

  private parseUnstamped(line: ParsedLine, text: string): ParsedLine {
    const python = PYTHON.exec(text);
    if (python)
      return { ...line, level: levelOfWord(python[1]), source: python[2], message: text.slice(python[0].length) };
    if (!/^(?:\[|[A-Z]{3,8}\b)/.test(text)) return line;
    const end = readToLevel(line, text, 0);
    if (end > 0) line.message = text.slice(readToMessage(line, text, end));
    return line;
  }

  /** The headers that a standard fixes. Returns where the message begins, or -1. */
  private readKnownHeader(line: ParsedLine, text: string, from: number, is5424: boolean): number {
    const modern = is5424 && matchAt(SYSLOG_5424, text, from);
    if (modern) {
      [line.host, line.service, , line.context] = modern.slice(1).map((field) => (field === "-" ? "" : field));
      line.pid = /^\d{1,9}$/.test(modern[3]) ? Number(modern[3]) : 0;
      return SYSLOG_5424.lastIndex;
    }
    const glog = line.stamp?.year === 0 && matchAt(GLOG, text, from);
    if (glog) {
      [, line.thread, line.source] = glog;
      line.level = levelOfLetter(text[line.stamp?.start ?? 0]);
      return GLOG.lastIndex;
    }
    const logcat = matchAt(LOGCAT, text, from);
    if (logcat) {
      line.pid = Number(logcat[1] ?? logcat[6] ?? 0) % 2 ** 32;
      line.thread = logcat[2] ?? "";
      line.level = levelOfLetter(logcat[3] ?? logcat[4]);
      line.source = logcat[5];
      return LOGCAT.lastIndex;
    }
    const syslog = matchAt(SYSLOG, text, from);
    if (!syslog || levelOfWord(syslog[1]) || levelOfWord(syslog[2].split(" ", 1)[0])) return -1;
    // Two words and a colon may also begin a sentence.
    const isUsual = line.stamp?.year === 0 || syslog[1] === this.syslogHost || syslog[2] === "kernel";
    if (!isUsual && (syslog[3] === undefined || syslog[2].includes(" "))) return -1;
    this.syslogHost = syslog[1];
    line.host = syslog[1].replace(/^.*[@/]/, "");
    line.service = syslog[2].replace(/\(.*| [\d.]+$/, "");
    line.source = syslog[2];
    line.pid = Number(syslog[3] ?? 0);
    return SYSLOG.lastIndex;
  }
}
