import type { Survey } from "./survey.ts";

/** Clocks drift, so the offset is estimated for up to this many stretches of a file. */
const MAX_STRETCHES = 64;
const MIN_STRETCH_PACKETS = 32;
const MIN_STRETCH_TIME = 1e6;
/** One match could be a packet that was sent again after the files were rotated. */
const MIN_SHARED_PACKETS = 2;
const MAX_ROTATION_PAUSE = 60e6;

/** One packet in two files: when this one saw it, and how much later it is on the run's clock in the other. */
interface Match {
  time: number;
  delta: number;
  route: number;
}

interface Knot {
  time: number;
  offset: number;
}

/** Turns a file's times into the run's, by interpolating between offsets measured at some times. */
export class Clock {
  readonly #knots: Knot[];
  #at = 0;

  constructor(knots: Knot[] = []) {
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
 * A clock for each file. The first file keeps its own. One that shares packets with those already placed is set by
 * them; failing that, one that was rotated before or after a placed file goes by the same clock.
 */
export function alignClocks(surveys: readonly Survey[]): { clocks: Clock[]; shared: boolean } {
  const clocks: Clock[] = [];
  const matches = surveys.map((): Match[] => []);
  const inherited = new Map<number, Knot>();
  const rotations = findRotations(surveys);
  const holders = new Map<number, number[]>();
  surveys.forEach(({ samples }, file) => {
    for (const print of samples.keys()) holders.set(print, (holders.get(print) ?? []).concat(file));
  });
  const unplaced = new Set(surveys.keys());
  let shared = false;
  while (unplaced.size > 0) {
    let [file] = inherited.size > 0 ? inherited.keys() : unplaced;
    for (const other of unplaced) {
      if (matches[other].length > Math.max(matches[file].length, MIN_SHARED_PACKETS - 1)) file = other;
    }
    const measured = matches[file].length >= MIN_SHARED_PACKETS;
    const knot = inherited.get(file);
    const clock = new Clock(measured ? measure(matches[file]) : knot ? [knot] : []);
    clocks[file] = clock;
    shared ||= measured;
    matches[file] = [];
    unplaced.delete(file);
    inherited.delete(file);

    for (const [earlier, later] of rotations) {
      const [other, time] = earlier === file ? [later, surveys[file].end] : [earlier, surveys[file].start];
      if ((earlier === file || later === file) && unplaced.has(other))
        inherited.set(other, { time, offset: clock.correct(time) - time });
    }
    for (const [print, { time, id }] of surveys[file].samples) {
      for (const other of holders.get(print) ?? []) {
        const sample = unplaced.has(other) ? surveys[other].samples.get(print) : undefined;
        if (sample?.id !== id) continue;
        matches[other].push({ time: sample.time, route: sample.route, delta: clock.correct(time) - sample.time });
      }
      holders.delete(print);
    }
  }
  return { clocks, shared };
}

/** Pairs each file with the one that ended last before it began, if that was only just before. */
function findRotations(surveys: readonly Survey[]): [earlier: number, later: number][] {
  const byEnd = [...surveys.keys()].sort((a, b) => surveys[a].end - surveys[b].end);
  return surveys.flatMap(({ start }, later): [number, number][] => {
    const earlier = byEnd.findLast((file) => file !== later && surveys[file].end <= start);
    return earlier !== undefined && start - surveys[earlier].end <= MAX_ROTATION_PAUSE ? [[earlier, later]] : [];
  });
}

function measure(matches: Match[]): Knot[] {
  matches.sort((a, b) => a.time - b.time);
  const least = Math.max(MIN_STRETCH_PACKETS, Math.ceil(matches.length / MAX_STRETCHES));
  const knots: Knot[] = [];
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
