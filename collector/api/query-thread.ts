import { ClickHouseReader } from "../store/clickhouse/clickhouse-reader.ts";
import type { Endpoint } from "../store/clickhouse/endpoint.ts";
import { serve } from "../thread.ts";
import { Answerer } from "./answerer.ts";
import type { Question } from "./queries.ts";

let answerer: Answerer | undefined;

const api = {
  answer(store: string | Endpoint, name: Question, request: object): unknown {
    answerer ??= new Answerer(typeof store === "string" ? store : new ClickHouseReader(store));
    return answerer.answer(name, request);
  },
  close: (): void => answerer?.close(),
};
export type QueryApi = typeof api;

serve(api);
