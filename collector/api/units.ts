/** Values as people type them, in a flag, a config file or a URL. */
import { now, SECOND } from "../../proto/clock.ts";
import { Misuse } from "../../proto/misuse.ts";

const MICROSECONDS: Record<string, number> = {
  us: 1,
  µs: 1,
  ms: 1000,
  s: SECOND,
  m: 60 * SECOND,
  h: 3600 * SECOND,
  d: 86_400 * SECOND,
  w: 7 * 86_400 * SECOND,
};
const DURATION_PART = /(\d+(?:\.\d+)?) ?(us|µs|ms|s|m|h|d|w) ?/g;
const DATE = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(\.\d{1,9})? ?(Z|[+-]\d\d:?\d\d)?)?$/;

function durationOf(text: string): number | undefined {
  if (text === "0") return 0;
  if (text === "" || text.length > 64 || text.replace(DURATION_PART, "") !== "") return undefined;
  let total = 0;
  for (const [, amount, unit] of text.matchAll(DURATION_PART)) total += Number(amount) * MICROSECONDS[unit];
  return total <= Number.MAX_SAFE_INTEGER ? Math.round(total) : undefined;
}

export function parseDuration(text: string): number {
  const duration = durationOf(text);
  if (duration === undefined) throw new Misuse(`"${text}" is not a duration`, "write it like 250ms, 90s, 1h30m or 7d");
  return duration;
}

function dateOf(text: string): number | undefined {
  const [, year, month, day, clock = "00:00", fraction = "0", zone = ""] = DATE.exec(text) ?? [];
  // Date.parse would take the 31st of February for a day in March.
  if (!year || new Date(Date.UTC(Number(year), Number(month) - 1, Number(day))).getUTCDate() !== Number(day)) {
    return undefined;
  }
  const milliseconds = Date.parse(`${year}-${month}-${day}T${clock}${zone}`);
  return Number.isNaN(milliseconds) ? undefined : milliseconds * 1000 + Math.round(Number(fraction) * SECOND);
}

/** A duration before now, an ISO 8601 time (local unless it has a zone), or seconds or microseconds since the epoch. */
export function parseTime(text: string): number {
  if (/^\d{9,10}(\.\d+)?$/.test(text)) return Math.round(Number(text) * SECOND);
  if (/^\d{15,16}$/.test(text)) return Number(text);
  const ago = text === "now" ? 0 : durationOf(text);
  const time = ago === undefined ? dateOf(text) : now() - ago;
  if (time === undefined)
    throw new Misuse(`"${text}" is not a time`, "write it like 15m (ago) or 2025-03-01T14:30:00Z");
  return time;
}

export function parseSize(text: string): number {
  const [, amount, prefix, binary] = /^(\d{1,15}(?:\.\d+)?) ?([kmgt])(i?)b?$/i.exec(text) ?? [];
  const bytes =
    prefix && Math.round(Number(amount) * (binary ? 1024 : 1000) ** ("kmgt".indexOf(prefix.toLowerCase()) + 1));
  if (!bytes || bytes < 1e6)
    throw new Misuse(`"${text}" is not a size of at least 1MB`, "write it like 500MB or 10GiB");
  return bytes;
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new Misuse(`"${text}" is not a count`, "write a whole number from 1");
  return Number(text);
}

export function parseSwitch(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw new Misuse(`"${text}" is neither true nor false`, "write one of those");
}
