import { now } from "../../proto/clock.ts";
import { UNLIMITED } from "../ingest/intake.ts";
import type { Path } from "../path.ts";
import type { HostStatus } from "../status.ts";
import { ClickHouseStore } from "../store/clickhouse/clickhouse-store.ts";
import type { Endpoint } from "../store/clickhouse/endpoint.ts";
import { Pieces } from "../store/clickhouse/pieces.ts";
import { SqliteFeed } from "../store/feed.ts";
import type { Retention } from "../store/retention.ts";
import { SqliteStore } from "../store/sqlite-store.ts";
import { serve } from "../thread.ts";
import { Joiner } from "./joiner.ts";
import { Shipper } from "./shipper.ts";

export interface Route {
  /** The collector's own database. */
  file: string;
  endpoint: Endpoint;
  /** Also keeps the paths that this collector joins, for a reader of its feed. */
  copy?: { file: string; retention: Partial<Retention> };
}

export interface Progress {
  /** Why the last round failed; empty if it did not. */
  problem: string;
  waiting: number;
  missed: number;
  cutShort: number;
}

let open: { shipper: Shipper; joiner: Joiner } | undefined;

function keeperOf({ file, retention }: NonNullable<Route["copy"]>): (paths: Path[], removed: string[]) => void {
  const store = SqliteStore.open(file);
  store.feeds = true;
  return (paths, removed) => {
    store.append(paths, removed);
    store.expire({ ...UNLIMITED, ...retention }, now());
  };
}

async function connect({ file, endpoint, copy }: Route): Promise<NonNullable<typeof open>> {
  const store = await ClickHouseStore.open(endpoint);
  const pieces = new Pieces(store.connection);
  const joiner = new Joiner(store, pieces, copy && keeperOf(copy));
  return { joiner, shipper: new Shipper(new SqliteFeed(file, "clickhouse"), store, pieces, joiner) };
}

const api = {
  async round(route: Route, hosts: HostStatus[], hurry: boolean): Promise<Progress> {
    // A capture's times are its own, whenever it is replayed.
    const offsets = new Map(hosts.map(({ host, capture, clockOffset }) => [host, capture ? 0 : clockOffset]));
    let problem = "";
    try {
      open ??= await connect(route);
      await open.shipper.round((host) => offsets.get(host) ?? 0, hurry);
    } catch (error) {
      problem = (error as Error).message;
    }
    const { waiting = 0, missed = 0 } = open?.shipper ?? {};
    return { problem, waiting, missed, cutShort: open?.joiner.cutShort ?? 0 };
  },
};
export type ShippingApi = typeof api;

serve(api);
