import type { Gauges } from "../proto/records.ts";

export const READING_INTERVAL = 5_000_000;

/** The requests in flight at one address that is served. */
export interface Load {
  address: string;
  port: number;
  /** Less one for each call that the server has open: those wait for someone else. */
  requests: number;
  /** The age of the oldest. */
  oldest: number;
}

/** The state of a host at one moment. It shows what paths cannot: a request that hangs has no path yet. */
export interface Reading {
  time: number;
  host: string;
  gauges: Gauges;
  loads: Load[];
}
