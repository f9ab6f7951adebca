import type { Process } from "../../proto/records.ts";
import type { Exchange, Outcome, Side } from "../protocols/protocol.ts";
import type { Inspection } from "../rules/inspection.ts";
import { Limit } from "./limits.ts";
import type { Moment } from "./moment.ts";
import type { Ending } from "./recorder.ts";

/** An exchange whose Reply is not yet recorded. As a `Moment`, it is that of its last byte so far. */
export class OpenExchange implements Exchange, Ending, Moment {
  /** 0 until its Request is recorded. */
  id = 0;
  open = true;
  recorded = false;
  damaged = false;
  time = 0;
  process: Process | undefined = undefined;
  thread = 0;
  goroutine = 0;
  polls = 0;
  cpu = 0;
  requestBytes = 0;
  replyBytes = 0;
  replyKey = 0;
  /** When the reply's first byte came; -1 until then. */
  replyStart = -1;
  /** Its outcome stands, even if no more of it comes. */
  settled = false;
  /** The silence that ends it once it is settled. */
  patience: number = Limit.settleTime;
  /** Set once anything is known of how it went. */
  outcome: Outcome | undefined = undefined;
  inspection: Inspection | undefined = undefined;
  older: OpenExchange | undefined = undefined;
  newer: OpenExchange | undefined = undefined;

  constructor(
    readonly requester: Side,
    readonly oneWay: boolean,
    readonly stream: number | undefined,
  ) {}
}
