import type { HostStatus } from "../status.ts";
import { ClickHouseStore } from "../store/clickhouse/clickhouse-store.ts";
import type { Endpoint } from "../store/clickhouse/endpoint.ts";
import { Pieces } from "../store/clickhouse/pieces.ts";
import { SqliteFeed } from "../store/feed.ts";
import { serve } from "../thread.ts";
import { Joiner } from "./joiner.ts";
import { Shipper } from "./shipper.ts";

export interface Route {
  /** The collector's own database. */
  file: string;
  endpoint: Endpoint;
}

export interface Progress {
  /** Why the last round failed; empty if it did not. */
  problem: string;
  waiting: number;
  missed: number;
  cutShort: number;
}

let open: { shipper: Shipper; joiner: Joiner } | undefined;

async function connect({ file, endpoint }: Route): Promise<NonNullable<typeof open>> {
  const store = await ClickHouseStore.open(endpoint);
  const pieces = new Pieces(store.connection);
  const joiner = new Joiner(store, pieces);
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
