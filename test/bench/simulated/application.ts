/** A four-tier HTTP application under a random load, as its agents would report it, and its truth. */
import { Side } from "../../../agent/protocols/protocol.ts";
import { encodeBatch } from "../../../proto/batch-codec.ts";
import { now, SECOND } from "../../../proto/clock.ts";
import type { Delivery } from "../../../proto/ingest.ts";
import type { Batch } from "../../../proto/records.ts";
import { Host, Link, type Thread, type World } from "./hosts.ts";
import { Random } from "./random.ts";
import { Timeline } from "./timeline.ts";
import { Truth } from "./truth.ts";

const TIERS = [
  { service: "gateway", route: "checkout", threaded: false, maxCalls: 1, parallel: false },
  { service: "api", route: "carts", threaded: false, maxCalls: 2, parallel: true },
  { service: "orders", route: "orders", threaded: true, maxCalls: 2, parallel: false },
  { service: "stock", route: "items", threaded: false, maxCalls: 0, parallel: false },
] as const;
export const AGENTS_PER_COPY = TIERS.length;
/** Two for the outside request, and four for each of its 1 + 1.5 + 2.25 calls. */
const RECORDS_PER_REQUEST = 21;
const FLUSH_EVERY = 0.2 * SECOND;
const REPLY = 'HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: 11\r\n\r\n{"ok":true}';

export interface Shape {
  /** Each four of them are one copy of the application. */
  agents: number;
  recordsPerSecond: number;
  seconds: number;
  /** The last tier answers after one to ten times this long, which sets how many requests are in flight. */
  delay?: number;
  /** The least that each tier keeps to the next, and uses in turn. */
  connections?: number;
}

export interface Feed {
  /** In the order of `sentAt`. */
  deliveries: (Delivery & { agent: number })[];
  records: number;
  truth: Truth;
}

class Copy {
  private readonly pools = TIERS.map(() => ({ idle: [] as Link[], size: 0 }));

  constructor(
    private readonly world: World,
    private readonly hosts: Host[],
    private readonly shape: Shape,
    private readonly truth: Truth,
  ) {}

  /** Sends a request to a tier. Its id is fresh and every reply is the same, so content gives nothing away. */
  call(tier: number, caller: Thread | undefined, parent: string | undefined, onReply: () => void): void {
    const { service, route } = TIERS[tier];
    const target = `/${route}/${this.world.random.id()}`;
    this.truth.add(target, parent);
    const link = this.checkOut(tier, caller);
    const request = `GET ${target} HTTP/1.1\r\nHost: ${service}\r\nAccept: */*\r\n\r\n`;
    const reply = (): void =>
      link.send(Side.Server, REPLY, link.serverThread, caller, () => {
        this.pools[tier].idle.push(link);
        onReply();
      });
    link.send(Side.Client, request, caller, link.serverThread, () =>
      this.serve(tier, link.serverThread, target, reply),
    );
  }

  private checkOut(tier: number, caller: Thread | undefined): Link {
    const pool = this.pools[tier];
    const { connections = 0 } = this.shape;
    const idle = pool.size < connections ? undefined : connections > 0 ? pool.idle.shift() : pool.idle.pop();
    if (!idle) pool.size++;
    return idle ?? new Link(caller, this.hosts[tier]);
  }

  private serve(tier: number, thread: Thread, target: string, reply: () => void): void {
    const { timeline, random } = this.world;
    const { maxCalls, parallel } = TIERS[tier];
    if (maxCalls === 0) {
      const { delay = 1000 } = this.shape;
      timeline.after(random.between(delay, 10 * delay), () => thread.schedule(() => {}, reply));
      return;
    }
    let left = random.between(1, maxCalls);
    const call = (): void =>
      this.call(tier + 1, thread, target, () => {
        if (--left === 0) reply();
        else if (!parallel) call();
      });
    for (let count = parallel ? left : 1; count > 0; count--) call();
  }
}

/** The same shape gives the same records, but for the time at which they begin. */
export function simulate(shape: Shape): Feed {
  const timeline = new Timeline(now());
  const world = { timeline, random: new Random(1) };
  const feed: Feed = { deliveries: [], records: 0, truth: new Truth() };
  const end = timeline.now + shape.seconds * SECOND;
  let inFlight = 0;

  const hosts = Array.from({ length: shape.agents }, (_, agent) => {
    const { service, threaded } = TIERS[agent % TIERS.length];
    const onBatch = (batch: Batch): void => {
      feed.records += batch.columns.kind.length;
      feed.deliveries.push({ agent, batch: encodeBatch(batch), sentAt: timeline.now });
    };
    const host = new Host(world, `10.0.${agent >> 7}.${1 + (agent & 127)}`, service, threaded, onBatch);
    const flush = (): void => {
      const last = timeline.now > end && inFlight === 0;
      host.streams.expire(timeline.now);
      host.recorder.flush(timeline.now, last);
      if (!last) timeline.after(FLUSH_EVERY, flush);
    };
    timeline.after((FLUSH_EVERY * agent) / shape.agents, flush);
    return host;
  });
  const copies = Array.from(
    { length: Math.floor(shape.agents / TIERS.length) },
    (_, index) => new Copy(world, hosts.slice(index * TIERS.length), shape, feed.truth),
  );

  let due = timeline.now + 10_000;
  const arrive = (): void => {
    if (timeline.now > end) return;
    inFlight++;
    copies[world.random.between(0, copies.length - 1)].call(0, undefined, undefined, () => inFlight--);
    due += world.random.exponential((SECOND * RECORDS_PER_REQUEST) / shape.recordsPerSecond);
    timeline.after(Math.max(0, due - timeline.now), arrive);
  };
  timeline.after(due - timeline.now, arrive);
  timeline.run();
  return feed;
}
