import { inBuckets, MAX_BUCKETS, stepFor, type Timeline, timelineOf } from "../analysis/timeline.ts";
import type { PathReader } from "../store/path-store.ts";
import { checkedFilter } from "./filter.ts";
import { DEFAULT_LIMITS, type FilterRequest } from "./queries.ts";
import { summaryOf } from "./summary.ts";

const BUCKET_EFFORT = 2 / MAX_BUCKETS;

export function askTimeline(reader: PathReader, request: FilterRequest): Timeline {
  const { models } = reader;
  const filter = checkedFilter(request);
  const extent = models.extent(filter);
  if (!extent) return timelineOf(0, 0, []);
  const { first, last } = extent;
  const whole = models.survey(filter);
  if (whole.scale === 1) return timelineOf(first, last, inBuckets(whole.heads, first, last));

  // One sample of the whole leaves gaps, which would look like times without traffic.
  const surveys = models.surveys(filter, extent, stepFor(first, last, MAX_BUCKETS), BUCKET_EFFORT);
  const slowest = Array.from(reader.scan(filter, "slowest", request.limit ?? DEFAULT_LIMITS.timeline), summaryOf);
  return timelineOf(first, last, surveys, slowest);
}
