/** The durations of paths over time. questions.proto says what each field means. */
import { latencyOf } from "./answers.ts";
import { Histogram } from "./histogram.ts";
import { type Head, type Survey, spread } from "./source.ts";

export const MAX_BUCKETS = 48;
const PATHS_PER_BUCKET = 10;
/** For each bucket. The slowest and the failed are few, and are what a reader looks for. */
const POINTS = { typical: 16, slowest: 2, failed: 2 };
/** Up to this many paths, each is a point. */
const ALL_POINTS = 1000;

export interface PathPoint {
  start: number;
  duration: number;
  error: boolean;
}

export interface Bucket {
  start: number;
  paths: number;
  errors: number;
  p50: number;
  p99: number;
}

export interface Timeline {
  first: number;
  last: number;
  step: number;
  paths: number;
  buckets: Bucket[];
  points: PathPoint[];
  sampled: boolean;
}

export function stepFor(first: number, last: number, buckets: number): number {
  return Math.ceil((last + 1 - first) / buckets);
}

/** Cuts a whole survey into buckets, fewer where the paths are few. */
export function inBuckets(heads: readonly Head[], first: number, last: number): Survey[] {
  const length = Math.min(Math.max(Math.ceil(heads.length / PATHS_PER_BUCKET), 1), MAX_BUCKETS);
  const step = stepFor(first, last, length);
  const surveys = Array.from({ length }, (): Survey => ({ heads: [], scale: 1 }));
  for (const head of heads) surveys[Math.floor((head.start - first) / step)]?.heads.push(head);
  return surveys;
}

function bucketOf({ heads, scale }: Survey, start: number): Bucket {
  const durations = new Histogram();
  for (const { duration } of heads) durations.add(Math.max(duration, 0));
  const { p50, p99 } = latencyOf(durations);
  const errors = heads.filter(({ error }) => error).length;
  return { start, paths: Math.round(scale * heads.length), errors: Math.round(scale * errors), p50, p99 };
}

function notable({ heads }: Survey): Head[] {
  return [
    ...[...spread(heads)].slice(0, POINTS.typical),
    ...heads.toSorted((a, b) => b.duration - a.duration).slice(0, POINTS.slowest),
    ...heads.filter(({ error }) => error).slice(0, POINTS.failed),
  ];
}

/** `surveys` are of equal stretches from `first` to `last`. `slowest` are paths that a sample may have missed. */
export function timelineOf(
  first: number,
  last: number,
  surveys: readonly Survey[],
  slowest: readonly PathPoint[] = [],
): Timeline {
  const step = surveys.length > 0 ? stepFor(first, last, surveys.length) : 0;
  const buckets = surveys.map((survey, index) => bucketOf(survey, first + index * step));
  const paths = buckets.reduce((sum, bucket) => sum + bucket.paths, 0);
  const chosen = [...surveys.flatMap((survey) => (paths <= ALL_POINTS ? survey.heads : notable(survey))), ...slowest];
  const points = new Map(
    chosen.map(({ start, duration, error }) => [`${start} ${duration}`, { start, duration, error }]),
  );
  return {
    first,
    last,
    step,
    paths,
    buckets,
    points: [...points.values()].sort((a, b) => a.start - b.start),
    sampled: surveys.some(({ scale }) => scale > 1),
  };
}
