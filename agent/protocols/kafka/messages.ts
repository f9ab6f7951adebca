import { Key } from "./apis.ts";
import type { Body } from "./body.ts";

/** The versions from which topics go by id. */
const TopicIds = { Produce: 13, Fetch: 13, OffsetCommit: 10 } as const;

export interface Request {
  /** The first one named. */
  topic: string;
  /** A produce with acks=0. */
  oneWay?: boolean;
  /** A follower's fetch, which copies messages but does not consume them. */
  replicates?: boolean;
}

/** Reads a request's body. A produce leaves tokens in it. */
export function readRequest(key: number, body: Body): Request {
  switch (key) {
    case Key.Produce:
      return readProduce(body);
    case Key.Fetch: {
      const replicates = body.version < 15 && body.signed(4) >= 0 && !body.overrun;
      body.skip(8);
      body.skipSince(3, 4);
      body.skipSince(4, 1);
      body.skipSince(7, 8);
      return { topic: body.length(4) > 0 ? body.topic(TopicIds.Fetch) : "", replicates };
    }
    case Key.ListOffsets:
      body.skip(4);
      body.skipSince(2, 1);
      return { topic: body.length(4) > 0 ? body.topic() : "" };
    case Key.Metadata:
      if (body.length(4) <= 0) return { topic: "" };
      body.skipSince(10, 16);
      return { topic: body.topic() };
    default:
      return { topic: "" };
  }
}

function readProduce(body: Body): Request {
  if (body.version >= 3) body.skipString();
  const oneWay = body.signed(2) === 0 && !body.overrun;
  body.skip(4);
  let topic = "";
  body.each(() => {
    const name = body.topic(TopicIds.Produce);
    topic ||= name;
    body.each(() => {
      body.skip(4);
      body.records();
    });
  });
  return { topic, oneWay };
}

/** Reads a reply's body from after its throttle time, and returns its first error code. A fetch leaves tokens. */
export function readReply(key: number, body: Body): number {
  switch (key) {
    case Key.Produce:
      return readPartitions(body, TopicIds.Produce, () => skipProduced(body));
    case Key.Fetch: {
      const code = body.version >= 7 ? body.signed(2) : 0;
      body.skipSince(7, 4);
      return code || readPartitions(body, TopicIds.Fetch, () => readFetched(body));
    }
    case Key.ListOffsets:
      return readPartitions(body, undefined, () => {
        body.skip(body.version === 0 ? 8 * body.length(4) : 16);
        body.skipSince(4, 4);
      });
    case Key.OffsetCommit:
      return readPartitions(body, TopicIds.OffsetCommit, () => {});
    case Key.Metadata:
      return readMetadata(body);
    case Key.FindCoordinator:
      return body.version < 4 ? body.signed(2) : 0;
    default:
      return body.signed(2);
  }
}

/** Topics with their partitions, each of which starts with its number and an error code. */
function readPartitions(body: Body, idVersion: number | undefined, readRest: () => void): number {
  let first = 0;
  body.each(() => {
    body.topic(idVersion);
    body.each(() => {
      body.skip(4);
      const code = body.signed(2);
      first ||= code;
      readRest();
    });
  });
  return first;
}

function skipProduced(body: Body): void {
  body.skip(8);
  body.skipSince(2, 8);
  body.skipSince(5, 8);
  if (body.version < 8) return;
  body.each(() => {
    body.skip(4);
    body.skipString();
  });
  body.skipString();
}

function readFetched(body: Body): void {
  body.skip(8);
  body.skipSince(4, 8);
  body.skipSince(5, 8);
  if (body.version >= 4) body.each(() => body.skip(16));
  body.skipSince(11, 4);
  body.records();
}

/** The error code of the first topic, which follows the brokers and the cluster. */
function readMetadata(body: Body): number {
  body.each(() => {
    body.skip(4);
    body.skipString();
    body.skip(4);
    if (body.version >= 1) body.skipString();
  });
  if (body.version >= 2) body.skipString();
  body.skipSince(1, 4);
  return body.length(4) > 0 ? body.signed(2) : 0;
}
