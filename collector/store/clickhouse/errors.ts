import { Failure } from "../../../proto/failure.ts";
import type { Endpoint } from "./endpoint.ts";

const MAX_REASON_LENGTH = 300;
const CHECK_LOGIN = "check the user in --clickhouse, and the password";
const CHECK_SHARDS = "start the shard that is down";
const CHECK_KEEPER = "check its Keeper or ZooKeeper";
const NOT_SET_UP = "check the database in --clickhouse, or start a collector on it first";
const ASK_FOR_LESS = "ask about a shorter time, or give ClickHouse more room";

/** By ClickHouse's error codes. */
const REMEDIES: Record<number, string> = {
  60: NOT_SET_UP,
  81: NOT_SET_UP,
  159: ASK_FOR_LESS,
  164: "give the user a profile with readonly=0, or readonly=2 for questions alone",
  192: CHECK_LOGIN,
  193: CHECK_LOGIN,
  194: CHECK_LOGIN,
  209: CHECK_SHARDS,
  210: CHECK_SHARDS,
  241: ASK_FOR_LESS,
  242: CHECK_KEEPER,
  243: "make room on its disk",
  279: CHECK_SHARDS,
  497: "grant the user that right",
  516: CHECK_LOGIN,
  519: CHECK_SHARDS,
  999: CHECK_KEEPER,
};

export class ClickHouseFailure extends Failure {
  constructor(
    cause: string,
    remedy: string,
    /** ClickHouse's own, if it answered. */
    readonly code?: number,
    /** The server itself is out of reach, so another may do better. */
    readonly unreachable = false,
  ) {
    super(cause, remedy);
  }
}

/** It may pass without any change of settings. */
export function isOutage(error: unknown): boolean {
  return (
    error instanceof ClickHouseFailure &&
    (error.unreachable || [CHECK_SHARDS, CHECK_KEEPER].includes(REMEDIES[error.code ?? 0]))
  );
}

function oneLine(text: string, password: string): string {
  const line = (password ? text.replaceAll(password, "***") : text).replace(/[\s\p{C}]+/gu, " ").trim();
  return line.length > MAX_REASON_LENGTH ? `${line.slice(0, MAX_REASON_LENGTH)}…` : line.replace(/[.:,]$/, "");
}

export function explain(thrown: unknown, server: string, { password }: Endpoint): Failure {
  if (thrown instanceof Failure) return thrown;
  const { code: own, message = "" } = thrown as { code?: string; message?: string };
  if (own && !/^\d+$/.test(own)) {
    const remedy = /CERT|SELF_SIGNED|SIGNATURE/.test(own)
      ? "check its certificate, and --clickhouse-ca"
      : "check that it runs, and that --clickhouse names its HTTP or HTTPS port";
    return new ClickHouseFailure(`cannot reach ClickHouse at ${server} (${own})`, remedy, undefined, true);
  }
  // The client takes apart only the errors of recent servers.
  const code = Number(own ?? /^Code: (\d+)/.exec(message)?.[1]);
  const reason = oneLine(message.replace(/^Code: \d+.*?Exception: |, e\.what\(\) = .*/gs, ""), password);
  if (Number.isNaN(code)) {
    const cause = `${server} did not answer as ClickHouse does (${reason})`;
    return new ClickHouseFailure(cause, "check that --clickhouse names its HTTP or HTTPS port", undefined, true);
  }
  return new ClickHouseFailure(`ClickHouse at ${server} says: ${reason}`, REMEDIES[code] ?? "see its log", code);
}
