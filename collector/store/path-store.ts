import type { Model } from "../analysis/model.ts";
import type { ReadPaths, Survey } from "../analysis/source.ts";
import type { Path } from "../path.ts";
import type { Reading } from "../reading.ts";
import type { Status } from "../status.ts";

/** What the linker needs of a store. Times are microseconds since the epoch. */
export interface PathStore {
  /** In one transaction, deletes the ids in `replaced` and stores `paths`. A path whose id exists replaces it. */
  append(paths: Path[], replaced: string[]): void;
  /** The paths that were under way at some time from `from` to `to`, both included, oldest first. */
  overlapping(from: number, to: number): Path[];
  /** A reading of the same host and time replaces the stored one. */
  addReadings?(readings: readonly Reading[]): void;
}

/** Every condition that is set must hold. */
export interface Filter {
  /** The path starts at or after this time. */
  since?: number;
  /** The path starts before this time. */
  until?: number;
  /** Some span is of this service; with `operation`, the same span. */
  service?: string;
  /** Some span has this name. */
  operation?: string;
  /** The root lasts at least this many microseconds. */
  minDuration?: number;
  /** Some span failed. */
  errors?: boolean;
  /** The pattern begins with these hex digits. */
  pattern?: string;
}

export const ORDERS = ["newest", "oldest", "slowest"] as const;
export type Order = (typeof ORDERS)[number];

/** A path's place in every order, from which a later scan goes on. */
export interface Place {
  start: number;
  duration: number;
  /** Tells apart paths that start in the same microsecond. */
  slot: number;
}

export interface StoredPath extends Path {
  pattern: string;
  place: Place;
}

/** The paths that start from `first` to `last`, both included. */
export interface Stretch {
  first: number;
  last: number;
}

/** A stretch in which a service may have seen some words. */
export interface Hit extends Stretch {
  service: string;
  /** Retention has deleted some or all of its paths. */
  expired: boolean;
}

/** What the histories say of some words. */
export interface Leads {
  hits: Hit[];
  /** How many of the hits may be false, on average. */
  falsePositives: number;
  /** Paths there may hold the words too. */
  unindexed: Stretch[];
}

/** What questions about many paths need of a store. Each call does a bounded amount of work. */
export interface ModelStore {
  /** `effort` is the share of that amount which it may use. */
  model(filter: Filter, effort?: number): Model;
  survey(filter: Filter): Survey;
  /** One for each `step` of time in a stretch, each with this share of the work of a `survey`. */
  surveys(filter: Filter, stretch: Stretch, step: number, effort: number): Survey[];
  /** The newest within the filter's times, oldest first. */
  readings(filter: Filter): Reading[];
  readonly read: ReadPaths;
  /** Of all stored paths within the filter's times, if there are any. */
  extent(filter: Filter): Stretch | undefined;
  /** Within the filter's times. */
  consult(words: Float64Array, filter: Filter): Leads;
  /** Leaves out stretches that hold no path. */
  populated(stretches: readonly Stretch[]): Stretch[];
  /** The paths of a stretch that pass the filter and may hold the text, newest first, read as they are consumed. */
  mentioning(text: string, filter: Filter, stretch: Stretch): Iterable<StoredPath>;
}

/** What questions need of a store. */
export interface PathReader {
  readonly models: ModelStore;
  /** Up to `limit` paths whose id begins with these lower-case hex digits. */
  find(prefix: string, limit: number): StoredPath[];
  /** Up to `limit` paths, read as they are consumed. */
  scan(filter: Filter, order: Order, limit: number, after?: Place): Iterable<StoredPath>;
}

/** A store that is open for questions. */
export interface OpenReader extends PathReader {
  status(): Status;
  /** Does the reading for one question, and explains what goes wrong with the store. */
  answering<Result>(work: () => Result): Result;
  close(): void;
}
