/** The answer of `status`. query.proto says what each field means. */
import type { ServiceReport } from "./link/report.ts";

/** The cause of drop that only a fault in Pathloom gives. */
export const LINKER_FAULTS = "batches the linker failed on";

export interface HostStatus {
  host: string;
  run: string;
  version: string;
  capture: boolean;
  state: "live" | "silent" | "ended" | "interrupted";
  lastSeen: number;
  lag: number;
  clockOffset: number;
  records: number;
  gap: number;
  drops: Record<string, number>;
}

export interface Storage {
  bytes: number;
  journalBytes: number;
  problem: string;
  pathsWritten: number;
  spansWritten: number;
  pathsExpired: number;
  duplicateBatches: number;
}

export interface OtlpReceived {
  accepted: number;
  rejected: number;
  returned: number;
  refusedRequests: number;
  lastRejection: string;
}

export interface OtlpExported {
  endpoint: string;
  accepted: number;
  rejected: number;
  dropped: number;
  retries: number;
  waiting: number;
  missed: number;
  problem: string;
}

export interface Status {
  version: string;
  time: number;
  hosts: HostStatus[];
  services: ServiceReport[];
  drops: Record<string, number>;
  storage: Storage;
  otlpReceived?: OtlpReceived;
  otlpExported?: OtlpExported;
}

export function emptyStatus(): Status {
  return {
    version: "",
    time: 0,
    hosts: [],
    services: [],
    drops: {},
    storage: {
      bytes: 0,
      journalBytes: 0,
      problem: "",
      pathsWritten: 0,
      spansWritten: 0,
      pathsExpired: 0,
      duplicateBatches: 0,
    },
  };
}
