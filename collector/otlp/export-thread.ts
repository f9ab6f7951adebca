import type { OtlpExported } from "../status.ts";
import { SqliteFeed } from "../store/feed.ts";
import { emit, serve } from "../thread.ts";
import type { Destination } from "./destination.ts";
import { Exporter } from "./exporter.ts";
import { grpcSender } from "./grpc-sender.ts";
import { httpSender } from "./http-sender.ts";

export type ExportEvent = { problem: string } | "ended";

let exporter: Exporter;

const api = {
  start(file: string, destination: Destination, version: string): void {
    const feed = new SqliteFeed(file, "otlp");
    const sender = (destination.protocol === "grpc" ? grpcSender : httpSender)(destination, version);
    exporter = new Exporter(feed, sender, destination, version, (problem) => emit<ExportEvent>({ problem }));
    exporter.run().then(() => {
      sender.close();
      feed.close();
      emit<ExportEvent>("ended");
    });
  },
  setExtraDelay(delay: number): void {
    exporter.extraDelay = delay;
  },
  counts: (): OtlpExported => exporter.counts,
  stop: (sendsAll: boolean): void => exporter.stop(sendsAll),
};
export type ExportApi = typeof api;

serve(api);
