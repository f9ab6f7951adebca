import { Misuse } from "../../proto/misuse.ts";
import { entryIn } from "../analysis/answers.ts";
import { holds, textsOf, Words } from "../analysis/history.ts";
import type { Filter, Hit, ModelStore, StoredPath } from "../store/path-store.ts";
import { joined } from "../store/stretches.ts";
import type { Found, Sighting } from "./queries.ts";
import { summaryOf } from "./summary.ts";

const MAX_VALUE_LENGTH = 1000;
const MAX_SIGHTINGS = 1000;
/** These bound the work of one search. */
const MAX_STRETCHES = 24;
const MAX_SPANS_READ = 100_000;

function sightingsIn(paths: readonly StoredPath[], value: string): Sighting[] {
  const services = new Map<string, Sighting>();
  for (const { service, start } of paths.flatMap(({ spans }) =>
    spans.filter((span) => textsOf(span).some((text) => holds(text, value))),
  )) {
    const seen = entryIn(services, service, () => ({ service, first: start, last: start, expired: false }));
    seen.first = Math.min(seen.first, start);
    seen.last = Math.max(seen.last, start);
  }
  return [...services.values()];
}

/** The histories say where to look for paths, and stand in for those that are gone. */
export function findValue(store: ModelStore, value: string, filter: Filter, limit: number): Found {
  const words = new Words().add(value.slice(0, MAX_VALUE_LENGTH)).distinct();
  if (words.length === 0 || value.length > MAX_VALUE_LENGTH) {
    throw new Misuse(`the value has no word in it, or over ${MAX_VALUE_LENGTH} characters`, "give an id, like 4711");
  }
  const { hits, falsePositives, unindexed } = store.consult(words, filter);
  const stretches = store.populated(joined([...hits, ...unindexed]));

  const paths: StoredPath[] = [];
  let spans = 0;
  let until: number | undefined;
  search: for (const [index, stretch] of stretches.entries()) {
    if (index === MAX_STRETCHES) {
      until = stretch.last + 1;
      break;
    }
    for (const path of store.mentioning(value, filter, stretch)) {
      const isMatch = path.spans.some((span) => textsOf(span).some((text) => holds(text, value)));
      if ((isMatch && paths.length === limit) || spans >= MAX_SPANS_READ) {
        until = path.place.start + 1;
        break search;
      }
      spans += path.spans.length;
      if (isMatch) paths.push(path);
    }
  }

  const seen = sightingsIn(paths, value);
  const isShown = ({ service, first, last }: Hit): boolean =>
    sightingsIn(
      paths.filter(({ place }) => place.start >= first && place.start <= last),
      value,
    ).some((one) => one.service === service);
  const expired = hits
    .filter((hit) => hit.expired && (!filter.service || hit.service === filter.service))
    .sort((a, b) => b.last - a.last)
    .slice(0, MAX_SIGHTINGS)
    .filter((hit) => !isShown(hit))
    .map(({ service, first, last }) => ({ service, first, last, expired: true }));
  return {
    paths: paths.map(summaryOf),
    sightings: [...expired, ...seen].sort((a, b) => a.first - b.first),
    falsePositiveBound: Math.min(Number(falsePositives.toPrecision(2)), 1),
    ...(until !== undefined && { until }),
  };
}
