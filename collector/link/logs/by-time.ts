/** Places a line that another context wrote out: in a stretch that was under way at its time, and lacks such a line. */
import { oddsOf } from "./by-context.ts";
import { type Deed, DeedKind, type Line } from "./line.ts";
import { indexAt, MAX_DEEDS_BACK, Rates } from "./stretches.ts";

/** Where no act ends a stretch, its context soon falls idle. */
const REACH = 20_000;
/** With more deeds than this within a line's time, that says too little. */
const MAX_DEEDS_WITHIN = 256;
const LEAST_SHARE = 0.005;
/** A stretch that has had a statement's line keeps this much of its appeal for another. */
const AGAIN = 0.02;
/** The weight of being logged for no request: by the microsecond, and by how often nothing was under way at all. */
const BACKGROUND = { density: 5e-9, apart: 4 } as const;
/** Lines at intervals are a timer's, unless some kind of stretch has them this often. */
const TIMER_BELOW = 0.5;
/** Beside its own stretch, how likely another's is for a line that a thread wrote last in a write, and before others. */
const OTHERS = { last: 0.001, earlier: 0.5 } as const;
const LEAST_ODDS = 0.05;
const LATER = 0.2;
const MAX_TAKEN = 8;

interface Option {
  readonly deed: Deed;
  weight: number;
}

function vacancyOf(deed: Deed, { statement }: Line): number {
  if (statement.rates?.repeatsIn(deed)) return 1;
  let vacancy = 1;
  for (const other of deed.taken ?? []) if (other.statement === statement) vacancy *= 1 - other.share;
  return Math.max(vacancy, AGAIN);
}

function ratesOf(line: Line, deeds: readonly Deed[], time: number): Rates {
  line.statement.rates ??= new Rates();
  line.statement.rates.count(line.home, deeds, time);
  return line.statement.rates;
}

/** Makes the options the line's candidates, and learns from them. */
function shareOut(line: Line, options: readonly Option[], rates: Rates, background: number): void {
  const total = options.reduce((sum, { weight }) => sum + weight, background);
  line.byTime = true;
  line.background = background / total;
  for (const { deed, weight } of options) {
    const share = weight / total;
    rates.note(deed, share);
    // Work is for the act that it leads to; what follows a reply may still be about that.
    const owners = !deed.next?.isAct ? [deed] : deed.kind === DeedKind.Reply ? [deed, deed.next] : [deed.next];
    for (const { span } of owners) {
      if (span && share >= LEAST_SHARE) line.candidates.push({ span, weight: share / owners.length });
      else line.background += share / owners.length;
    }
    if (share >= LEAST_SHARE)
      deed.taken = [...(deed.taken?.slice(-MAX_TAKEN) ?? []), { statement: line.statement, share }];
  }
}

/** For a line that waited. Such lines keep their order, so of the stretches of one context the first is the likeliest. */
export function proposeByTime(line: Line, deeds: readonly Deed[]): void {
  const { from, to } = line;
  const [first, end] = [indexAt(deeds, from), indexAt(deeds, to)];
  const rates = ratesOf(line, deeds, from);
  line.byTime = true;
  if (end - first > MAX_DEEDS_WITHIN) return;
  const options: Option[] = [];
  /** By stretch: the chance that none before it in its context has the line. */
  const passed = new Map<Deed | undefined, number>();
  for (let at = Math.max(first - MAX_DEEDS_BACK, 0); at < end; at++) {
    const deed = deeds[at];
    const { time, next } = deed;
    const stop = next?.isAct ? next.time : Math.min(next?.time ?? Number.POSITIVE_INFINITY, time + REACH);
    const overlap = Math.min(stop, to) - Math.max(time, from);
    const before = passed.get(deed) ?? 1;
    const rate = overlap > 0 ? rates.of(deed) * vacancyOf(deed, line) : 0;
    const chance = rate && (rate * overlap) / (stop - time - rate * Math.max(from - time, 0));
    if (stop >= from) passed.set(next, before * (1 - chance));
    if (chance > 0) options.push({ deed, weight: before * chance });
  }
  const { isApart } = line.statement;
  isApart.note(options.length === 0);
  const total = options.reduce((sum, { weight }) => sum + weight, 0);
  shareOut(line, options, rates, BACKGROUND.density * (to - from + 1) + BACKGROUND.apart * isApart.value * total);
  if (line.statement.rhythm.period > 0 && rates.highest < TIMER_BELOW) line.candidates = [];
}

/**
 * For a logger that lets go of its lock between taking a line and flushing, as Java's does: now and then a thread
 * writes out another's line. That other is between two deeds then, and writes no such line itself.
 */
export function proposeAmongThreads(line: Line, deeds: readonly Deed[]): void {
  const { time, last, statement } = line;
  const rates = ratesOf(line, deeds, time);
  const oddsIn = (deed: Deed): number => oddsOf(rates.of(deed) * vacancyOf(deed, line));
  const isSpare = line.followed && last.written.filter((other) => other === statement).length > 1;
  const options: Option[] = [{ deed: last, weight: isSpare ? AGAIN : oddsIn(last) }];
  const end = indexAt(deeds, time);
  const others = deeds
    .slice(Math.max(end - MAX_DEEDS_BACK, 0), end)
    .filter((deed) => deed !== last && (deed.next?.time ?? time) >= time && !deed.written.includes(statement))
    .sort((a, b) => (a.next?.time ?? Number.MAX_VALUE) - (b.next?.time ?? Number.MAX_VALUE));
  // The stretch that ends first has the fewest other chances of getting its line.
  let prior: number = line.followed ? OTHERS.earlier : OTHERS.last;
  for (const deed of others) {
    const odds = oddsIn(deed);
    if (odds > LEAST_ODDS) options.push({ deed, weight: odds * prior });
    if (odds > 1) prior *= LATER;
  }
  shareOut(line, options, rates, 0);
}
