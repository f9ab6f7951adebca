import { type Batch, type Gauges, RecordFlag } from "../../proto/records.ts";
import { type Load, READING_INTERVAL, type Reading } from "../reading.ts";
import type { Gaps } from "./gaps.ts";
import type { Clock, PendingSpan, Site } from "./pending-span.ts";

/** A reading lists this many addresses, the busiest first. */
const MAX_LOADS = 64;
/** A capture's time can leap with every record. It gets a reading for no fewer records than this per open exchange. */
const RECORDS_PER_OPEN = 1 / 64;

/** A process; in a capture, an address. */
type Server = Site | string;

function loadsOf(open: Iterable<PendingSpan>, time: number, gaps: Gaps): Load[] {
  const loads = new Map<string, Load & { served: Map<Server, number> }>();
  const calls = new Map<Server, number>();
  for (const { isCall, site, connection, start, flags } of open) {
    if (flags & (RecordFlag.OneWay | RecordFlag.Pushed)) continue;
    // Its reply may be among the records that were lost.
    if (gaps.touch(start, time) || site.gaps.touch(start, time)) continue;
    const { clientAddress, serverAddress: address, serverPort: port } = connection;
    const captured = site.pid === 0;
    if (isCall && !(captured && clientAddress === address)) {
      const caller = captured ? clientAddress : site;
      calls.set(caller, (calls.get(caller) ?? 0) + 1);
    }
    if (isCall && !captured) continue;
    const load = loads.get(`${port} ${address}`) ?? { address, port, requests: 0, oldest: 0, served: new Map() };
    loads.set(`${port} ${address}`, load);
    const server = captured ? address : site;
    load.served.set(server, (load.served.get(server) ?? 0) + 1);
    load.oldest = Math.max(load.oldest, time - start);
  }
  return [...loads.values()]
    .map(({ served, ...load }) => {
      for (const [server, count] of served) load.requests += Math.max(count - (calls.get(server) ?? 0), 0);
      return load;
    })
    .filter(({ requests }) => requests > 0)
    .sort((a, b) => b.requests - a.requests)
    .slice(0, MAX_LOADS);
}

/** Takes one run's readings. */
export class Census {
  /** On the run's clock. */
  dueAt = 0;
  private gauges: Gauges = {};
  private records = 0;

  constructor(
    private readonly clock: Clock,
    private readonly open: ReadonlyMap<number, PendingSpan>,
    private readonly gaps: Gaps,
  ) {}

  note({ gauges, columns }: Batch): void {
    if (gauges && Object.keys(gauges).length > 0) this.gauges = gauges;
    this.records += columns.kind.length;
  }

  /** Undefined if there is nothing to tell. */
  take(time: number, capture: boolean): Reading | undefined {
    const { clock, gauges, open } = this;
    this.dueAt = (Math.floor(time / READING_INTERVAL) + 1) * READING_INTERVAL;
    if (capture && this.records < open.size * RECORDS_PER_OPEN) return undefined;
    this.records = capture ? this.records - open.size * RECORDS_PER_OPEN : 0;
    this.gauges = {};
    const loads = loadsOf(open.values(), time, this.gaps);
    if (loads.length === 0 && Object.keys(gauges).length === 0) return undefined;
    return { time: Math.round(time + clock.offset), host: clock.host, gauges, loads };
  }
}
