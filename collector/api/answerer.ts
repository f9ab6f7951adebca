import { Misuse } from "../../proto/misuse.ts";
import { type OpenReader, ORDERS, type Place, type StoredPath } from "../store/path-store.ts";
import { SqliteReader } from "../store/sqlite-reader.ts";
import { askAnomalies } from "./ask-anomalies.ts";
import { askObjects } from "./ask-objects.ts";
import { askTimeline } from "./ask-timeline.ts";
import { checkedFilter } from "./filter.ts";
import { findValue } from "./find-value.ts";
import { askCompare, askMap, askPatterns, askWhy } from "./model-questions.ts";
import {
  type AnswerOf,
  DEFAULT_LIMITS,
  DEFAULT_PAGE,
  type Page,
  type PathsRequest,
  type Question,
  type RequestOf,
  type WholePath,
} from "./queries.ts";
import { summaryOf } from "./summary.ts";

/** A page of whole paths ends once it has this many spans. */
const SPANS_PER_PAGE = 5000;
const MAX_MATCHES = 10;

function wholeOf({ id, pattern, spans }: StoredPath): WholePath {
  return { id, pattern, spans };
}

/** In spans. A log line counts as one, and as one more for every 200 characters. */
function weightOf({ spans }: StoredPath): number {
  let weight = spans.length;
  for (const { logs } of spans) for (const { text } of logs ?? []) weight += 1 + text.length / 200;
  return weight;
}

function placeOf(after: string): Place {
  const match = /^(-?\d{1,16})_(-?\d{1,16})_(\d{1,15})$/.exec(after);
  if (!match) throw new Misuse('"after" is not the place of a path', 'pass the "next" of the page before');
  return { start: Number(match[1]), duration: Number(match[2]), slot: Number(match[3]) };
}

/** Answers questions from a database. Requests are checked here, whichever way they came. */
export class Answerer {
  private readonly reader: OpenReader;
  private readonly answers: { [Name in Question]: (request: RequestOf<Name>) => AnswerOf<Name> } = {
    ListPaths: (request) => this.page(request, summaryOf, Number.POSITIVE_INFINITY),
    ReadPaths: (request) => this.page(request, wholeOf, SPANS_PER_PAGE),
    FindPaths: ({ id }) => this.find(id),
    GetStatus: () => this.reader.status(),
    GetTimeline: (request) => askTimeline(this.reader, request),
    GetObjects: (request) => askObjects(this.reader, request),
    GetMap: (request) => askMap(this.reader, request),
    GetPatterns: (request) => askPatterns(this.reader, request),
    GetAnomalies: (request) => askAnomalies(this.reader, request),
    Explain: (request) => askWhy(this.reader, request),
    Compare: (request) => askCompare(this.reader, request),
    FindValue: ({ value = "", limit = DEFAULT_LIMITS.find, ...request }) =>
      findValue(this.reader.models, value, checkedFilter({ ...request, limit }), limit),
  };

  /** Of a SQLite file, or of a store that it takes over. */
  constructor(store: string | OpenReader) {
    this.reader = typeof store === "string" ? SqliteReader.open(store) : store;
  }

  answer<Name extends Question>(name: Name, request: RequestOf<Name>): AnswerOf<Name> {
    return this.reader.answering(() => this.answers[name](request));
  }

  /** Only the command line can ask this: a request never names a file. */
  compareWith(baseline: Answerer, request: RequestOf<"Compare">): AnswerOf<"Compare"> {
    return baseline.reader.answering(() =>
      this.reader.answering(() => askCompare(this.reader, request, baseline.reader)),
    );
  }

  close(): void {
    this.reader.close();
  }

  private find(id: string): Page<WholePath> {
    if (!/^[0-9a-f]{4,32}$/i.test(id)) {
      throw new Misuse("a path id is 4 to 32 hex digits", "take one from `pathloom paths`");
    }
    return { paths: this.reader.find(id.toLowerCase(), MAX_MATCHES).map(wholeOf), next: "" };
  }

  private page<Item>(request: PathsRequest, itemOf: (path: StoredPath) => Item, maxSpans: number): Page<Item> {
    const { order = "newest", limit = DEFAULT_PAGE, after } = request;
    if (!ORDERS.includes(order)) throw new Misuse("the order is unknown", `use ${ORDERS.join(", ")}`);
    const filter = checkedFilter(request, 'page with "after"');
    const paths: Item[] = [];
    let spans = 0;
    let next = "";
    for (const path of this.reader.scan(filter, order, limit + 1, after ? placeOf(after) : undefined)) {
      if (paths.length === limit || spans >= maxSpans) return { paths, next };
      paths.push(itemOf(path));
      spans += weightOf(path);
      next = `${path.place.start}_${path.place.duration}_${path.place.slot}`;
    }
    return { paths, next: "" };
  }
}
