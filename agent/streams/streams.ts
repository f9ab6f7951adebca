import { PROTOCOLS } from "../protocols/index.ts";
import { Side } from "../protocols/protocol.ts";
import { Conversation, type Endpoints, type Origin } from "./conversation.ts";
import { checkKeptHeaders } from "./kept-headers.ts";
import type { Moment } from "./moment.ts";
import { Operations } from "./operations.ts";
import type { Recorder } from "./recorder.ts";
import { Roster } from "./roster.ts";
import type { StreamSettings } from "./settings.ts";
import type { Shared } from "./shared.ts";

export type { Conversation, StreamSettings };

/** Microseconds between two searches for silent exchanges. */
const EXPIRY_INTERVAL = 200_000;

/** Turns the bytes of many connections into records. Live capture and replay both feed it. */
export class Streams {
  private readonly shared: Shared;
  private lastExpiry = Number.NEGATIVE_INFINITY;

  constructor(recorder: Recorder, settings: StreamSettings = {}) {
    const { protocols = PROTOCOLS, keepHeaders = [], hideTargets = false, rules = [] } = settings;
    this.shared = {
      recorder,
      operations: new Operations(recorder, hideTargets),
      protocols,
      keepHeaders: checkKeptHeaders(keepHeaders),
      hideTargets,
      rules,
      tracked: new Roster(),
      waiting: new Roster(),
      heldBytes: 0,
      openExchanges: 0,
    };
  }

  /** The memory that partial frames take. */
  get heldBytes(): number {
    return this.shared.heldBytes;
  }

  open(endpoints: Endpoints, origin: Origin): Conversation {
    return new Conversation(this.shared, endpoints, origin);
  }

  /** Ends the exchanges that have been silent for too long. Cheap to call often. */
  expire(now: number): void {
    if (Math.abs(now - this.lastExpiry) < EXPIRY_INTERVAL) return;
    this.lastExpiry = now;
    this.shared.operations.renewIfDue(now);
    for (const conversation of this.shared.waiting.values()) conversation.expire(now);
  }

  /** The capture is over: whatever is still open ends. */
  closeAll(moment: Moment): void {
    for (const conversation of this.shared.tracked.values()) {
      conversation.end(Side.Client, moment);
      conversation.end(Side.Server, moment);
      conversation.forget(moment.time);
    }
  }
}
