/** The questions that the CLI, gRPC and HTTP ask. query.proto says what each field means. */

import type { Verdict } from "../analysis/anomalies/anomalies.ts";
import type { Differences } from "../analysis/compare.ts";
import type { ServiceMap } from "../analysis/map.ts";
import type { Objects } from "../analysis/objects.ts";
import type { Patterns } from "../analysis/patterns.ts";
import type { Timeline } from "../analysis/timeline.ts";
import type { Why } from "../analysis/why.ts";
import type { Path } from "../path.ts";
import type { Status } from "../status.ts";
import type { Filter, Order, Stretch } from "../store/path-store.ts";

export const DEFAULT_PAGE = 20;
export const MAX_PAGE = 1000;
export const DEFAULT_LIMITS = {
  map: 200,
  patterns: 10,
  why: 3,
  compare: 50,
  find: 100,
  anomalies: 50,
  timeline: 50,
  objects: 100,
} as const;

export interface FilterRequest extends Filter {
  limit?: number;
}

export interface PathsRequest extends FilterRequest {
  order?: Order;
  after?: string;
}

export interface PathSummary {
  id: string;
  pattern: string;
  start: number;
  duration: number;
  host: string;
  service: string;
  operation: string;
  target: string;
  status: string;
  spans: number;
  error: boolean;
  incomplete: boolean;
  confidence: number;
}

export interface WholePath extends Path {
  pattern: string;
}

export interface Page<Item> {
  paths: Item[];
  /** The `after` of the next page; empty on the last. */
  next: string;
}

export interface CompareRequest extends FilterRequest {
  baselineSince?: number;
  baselineUntil?: number;
}

export interface Period extends Stretch {
  paths: number;
  leftOut: number;
}

export interface Comparison extends Differences {
  before: Period;
  after: Period;
}

export interface Sighting extends Stretch {
  service: string;
  expired: boolean;
}

export interface Found {
  paths: PathSummary[];
  sightings: Sighting[];
  falsePositiveBound: number;
  until?: number;
}

export interface ObjectsRequest extends FilterRequest {
  kind?: string;
}

export interface AnomaliesRequest extends FilterRequest {
  baseline?: number;
}

export interface Anomalies extends Verdict {
  since: number;
  omitted: number;
  sampled: boolean;
}

/** A new question is a line here, in `Answerer`, in query.proto and in routes.ts, under the same name. */
interface Questions {
  ListPaths: [PathsRequest, Page<PathSummary>];
  ReadPaths: [PathsRequest, Page<WholePath>];
  FindPaths: [{ id: string }, Page<WholePath>];
  GetStatus: [Record<string, never>, Status];
  GetTimeline: [FilterRequest, Timeline];
  GetObjects: [ObjectsRequest, Objects];
  GetMap: [FilterRequest, ServiceMap];
  GetPatterns: [FilterRequest, Patterns];
  GetAnomalies: [AnomaliesRequest, Anomalies];
  Explain: [FilterRequest, Why];
  Compare: [CompareRequest, Comparison];
  FindValue: [FilterRequest & { value?: string }, Found];
}

export type Question = keyof Questions;
export type RequestOf<Name extends Question> = Questions[Name][0];
export type AnswerOf<Name extends Question> = Questions[Name][1];

export type Ask = <Name extends Question>(name: Name, request: RequestOf<Name>) => Promise<AnswerOf<Name>>;

/** A database or a collector. */
export interface Source {
  ask: Ask;
  close(): void;
}

/** Every page of the answer, up to the request's limit if it has one. */
export async function* pagesOf<Name extends "ListPaths" | "ReadPaths">(
  ask: Ask,
  name: Name,
  request: PathsRequest,
): AsyncIterable<AnswerOf<Name>["paths"]> {
  let left = request.limit ?? Number.POSITIVE_INFINITY;
  let after = "";
  do {
    const page: AnswerOf<Name> = await ask(name, { ...request, limit: Math.min(left, MAX_PAGE), after });
    yield page.paths;
    left -= page.paths.length;
    after = page.next;
  } while (after !== "" && left > 0);
}
