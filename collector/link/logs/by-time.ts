/** Places a line that waited in a buffer or a queue: by what its process was doing at the time that it names. */
import type { PendingSpan } from "../pending-span.ts";
import { firstFrom } from "../sorted.ts";
import type { Deed, Line } from "./line.ts";
import { Share } from "./statement.ts";

/** A line stands after one of four kinds of deed, before one of two kinds of act, or apart from all. */
const BEFORE_ACT = 2;
const APART = 6;
const PLACES = 7;
/** A line is taken to be logged at most this far from its deed. */
const REACH = 20_000;
/** How many deeds are looked at on either side of the line's time. With more than that within it, it says too little. */
const MAX_DEEDS = 128;
const LEAST_SHARE = 0.01;
/** A deed that has had a statement's line keeps this much of its appeal for another. */
const AGAIN = 0.1;

interface Option {
  readonly deed: Deed;
  readonly span: PendingSpan;
  readonly place: number;
  readonly weight: number;
}

/** `deeds` are those of the line's process, by time. */
export function proposeByTime(line: Line, deeds: readonly Deed[]): void {
  const { statement, from, to } = line;
  line.byTime = true;
  const timeOf = ({ time }: Deed): number => time;
  const [first, end] = [firstFrom(deeds, from, timeOf), firstFrom(deeds, to, timeOf)];
  if (end - first > MAX_DEEDS || end === 0) return;
  statement.places ??= Array.from({ length: PLACES }, (_, place) => new Share(place === APART ? 0.04 : 0.16, 4));
  const { places } = statement;
  const options: Option[] = [];
  const offer = (deed: Deed, place: number, start: number, stop: number): void => {
    const overlap = Math.min(stop, to) - Math.max(start, from);
    if (overlap <= 0 || !deed.span) return;
    let weight = (places[place].value * overlap) / (stop - start);
    for (const other of deed.taken ?? []) {
      if (other.statement === statement && other.place === place) weight *= 1 - (1 - AGAIN) * other.share;
    }
    options.push({ deed, span: deed.span, place, weight });
  };
  const near = deeds.slice(Math.max(first - MAX_DEEDS, 0), end);
  for (const deed of near) {
    const { time, next } = deed;
    offer(deed, deed.kind, time, Math.min(next?.time ?? Number.POSITIVE_INFINITY, time + REACH));
    if (next?.isAct) offer(next, next.kind + BEFORE_ACT, Math.max(time, next.time - REACH), next.time);
  }
  // How many deeds of one kind a stretch as long as the line's holds by chance.
  const byChance = ((near.length / 4) * (to - from)) / Math.max(to - near[0].time, REACH);
  const apart = places[APART].value * byChance;
  const total = options.reduce((sum, { weight }) => sum + weight, apart);
  if (!(total > 0)) return;

  const shares = new Array<number>(PLACES).fill(0);
  shares[APART] = line.background = apart / total;
  for (const { deed, span, place, weight } of options) {
    const share = weight / total;
    shares[place] += share;
    if (share < LEAST_SHARE) line.background += share;
    else {
      line.candidates.push({ span, weight: share });
      deed.taken = [...(deed.taken?.slice(-PLACES) ?? []), { statement, place, share }];
    }
  }
  for (const [place, share] of shares.entries()) places[place].note(share);
}
