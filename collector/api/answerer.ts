import { Misuse } from "../../proto/misuse.ts";
import { emptyStatus, type Status } from "../status.ts";
import { explainStorageError } from "../store/database.ts";
import { ORDERS, type Place, type StoredPath } from "../store/path-store.ts";
import { SqliteReader } from "../store/sqlite-reader.ts";
import { checkedFilter } from "./filter.ts";
import {
  type AnswerOf,
  DEFAULT_PAGE,
  type Page,
  type PathSummary,
  type PathsRequest,
  type Question,
  type RequestOf,
  type WholePath,
} from "./queries.ts";

/** A page of whole paths ends once it has this many spans. */
const SPANS_PER_PAGE = 5000;
const MAX_MATCHES = 10;

function summaryOf({ id, pattern, spans, place }: StoredPath): PathSummary {
  // In a capture, the outside caller is only an address: what it called says more.
  const entry = spans[0].kind === "call" && spans[0].pid === 0 && spans[1]?.rule === "tcp" ? spans[1] : spans[0];
  const { host, service, operation, target, status } = entry;
  return {
    id,
    pattern,
    start: place.start,
    duration: place.duration,
    host,
    service,
    operation: operation.name,
    target,
    status,
    spans: spans.length,
    error: spans.some((span) => span.error),
    incomplete: spans.some((span) => span.incomplete),
    confidence: spans.reduce((least, span) => (span.parent < 0 ? least : Math.min(least, span.confidence)), 1),
  };
}

function wholeOf({ id, pattern, spans }: StoredPath): WholePath {
  return { id, pattern, spans };
}

function placeOf(after: string): Place {
  const match = /^(-?\d{1,16})_(-?\d{1,16})_(\d{1,4})$/.exec(after);
  if (!match) throw new Misuse('"after" is not the place of a path', 'pass the "next" of the page before');
  return { start: Number(match[1]), duration: Number(match[2]), slot: Number(match[3]) };
}

/** Answers questions from a database. Requests are checked here, whichever way they came. */
export class Answerer {
  private readonly file: string;
  private readonly reader: SqliteReader;
  private readonly answers: { [Name in Question]: (request: RequestOf<Name>) => AnswerOf<Name> } = {
    ListPaths: (request) => this.page(request, summaryOf, Number.POSITIVE_INFINITY),
    ReadPaths: (request) => this.page(request, wholeOf, SPANS_PER_PAGE),
    FindPaths: ({ id }) => this.find(id),
    GetStatus: () => this.reader.state<Status>("status") ?? emptyStatus(),
  };

  constructor(file: string) {
    this.file = file;
    this.reader = SqliteReader.open(file);
  }

  answer<Name extends Question>(name: Name, request: RequestOf<Name>): AnswerOf<Name> {
    try {
      return this.reader.transaction(() => this.answers[name](request));
    } catch (error) {
      throw explainStorageError(error, this.file);
    }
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
      spans += path.spans.length;
      next = `${path.place.start}_${path.place.duration}_${path.place.slot}`;
    }
    return { paths, next: "" };
  }
}
