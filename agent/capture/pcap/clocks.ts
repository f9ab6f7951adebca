import type { Survey } from "./survey.ts";

/** Clocks drift, so the offset is estimated for up to this many stretches of a file. */
const MAX_STRETCHES = 64;
const MIN_STRETCH_PACKETS = 32;
const MIN_STRETCH_TIME = 1e6;
/** One match could be a packet that was sent again after the files were rotated. */
const MIN_SHARED_PACKETS = 2;

/** One packet in two files: when this one saw it, and how much later it is on the run's clock in the other. */
interface Match {
  time: number;
  delta: number;
  route: number;
}

/** Turns a file's times into the run's, by interpolating between offsets measured at some times. */
export class Clock {
  readonly #knots: { time: number; offset: number }[];
  #at = 0;

  constructor(knots: { time: number; offset: number }[] = []) {
    this.#knots = knots;
  }

  correct(time: number): number {
    const knots = this.#knots;
    if (knots.length === 0) return time;
    while (this.#at > 0 && time < knots[this.#at].time) this.#at--;
    while (this.#at + 1 < knots.length && time >= knots[this.#at + 1].time) this.#at++;
    const before = knots[this.#at];
    if (time <= before.time || this.#at + 1 === knots.length) return time + Math.round(before.offset);
    const after = knots[this.#at + 1];
    return (
      time +
      Math.round(before.offset + ((after.offset - before.offset) * (time - before.time)) / (after.time - before.time))
    );
  }
}

/**
 * A clock for each file. The first file keeps its own; one that shares packets with those already placed is set by
 * them; one that shares none keeps its own, and sets others in turn.
 */
export function alignClocks(surveys: readonly Survey[]): { clocks: Clock[]; shared: boolean } {
  const clocks: Clock[] = [];
  const matches = surveys.map((): Match[] => []);
  const holders = new Map<number, number[]>();
  surveys.forEach(({ samples }, file) => {
    for (const print of samples.keys()) holders.set(print, (holders.get(print) ?? []).concat(file));
  });
  const unplaced = new Set(surveys.keys());
  let shared = false;
  while (unplaced.size > 0) {
    let [file] = unplaced;
    for (const other of unplaced) {
      if (matches[other].length > Math.max(matches[file].length, MIN_SHARED_PACKETS - 1)) file = other;
    }
    unplaced.delete(file);
    const knots = matches[file].length >= MIN_SHARED_PACKETS ? measure(matches[file]) : [];
    shared ||= knots.length > 0;
    clocks[file] = new Clock(knots);
    matches[file] = [];
    for (const [print, { time, id }] of surveys[file].samples) {
      for (const other of holders.get(print) ?? []) {
        const sample = unplaced.has(other) ? surveys[other].samples.get(print) : undefined;
        if (sample?.id !== id) continue;
        matches[other].push({
          time: sample.time,
          route: sample.route,
          delta: clocks[file].correct(time) - sample.time,
        });
      }
      holders.delete(print);
    }
  }
  return { clocks, shared };
}

function measure(matches: Match[]): { time: number; offset: number }[] {
  matches.sort((a, b) => a.time - b.time);
  const least = Math.max(MIN_STRETCH_PACKETS, Math.ceil(matches.length / MAX_STRETCHES));
  const knots: { time: number; offset: number }[] = [];
  for (let start = 0; start < matches.length; ) {
    let end = start + least;
    while (end < matches.length && matches[end].time - matches[start].time < MIN_STRETCH_TIME) end++;
    if (matches.length - end < least) end = matches.length;
    const stretch = matches.slice(start, end);
    knots.push({ time: stretch[stretch.length >> 1].time, offset: offsetOf(stretch) });
    start = end;
  }
  return knots;
}

/** Travel adds to the difference in one direction and takes from it in the other, so the offset lies between. */
function offsetOf(matches: readonly Match[]): number {
  const routes = new Map<number, number[]>();
  for (const { route, delta } of matches) {
    const deltas = routes.get(route);
    if (deltas) deltas.push(delta);
    else routes.set(route, [delta]);
  }
  let best: { offset: number; packets: number } | undefined;
  for (const [route, there] of routes) {
    const back = routes.get(-route);
    if (!back || quantile(there, 0.5) < quantile(back, 0.5)) continue;
    const packets = Math.min(there.length, back.length);
    // The fastest packets queued least. A quantile near the extreme shrugs off a retransmission.
    if (!best || packets > best.packets) best = { offset: (quantile(there, 0.1) + quantile(back, 0.9)) / 2, packets };
  }
  return (
    best?.offset ??
    quantile(
      matches.map(({ delta }) => delta),
      0.5,
    )
  );
}

function quantile(values: number[], share: number): number {
  return values.sort((a, b) => a - b)[Math.round(share * (values.length - 1))];
}
