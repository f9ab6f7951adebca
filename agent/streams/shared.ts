import type { Protocol } from "../protocols/protocol.ts";
import type { Extractor } from "../rules/rule.ts";
import type { Conversation } from "./conversation.ts";
import type { Operations } from "./operations.ts";
import type { Recorder } from "./recorder.ts";
import type { Roster } from "./roster.ts";

/** What the conversations of one `Streams` have in common. */
export interface Shared {
  readonly recorder: Recorder;
  readonly operations: Operations;
  readonly protocols: readonly Protocol[];
  readonly keepHeaders: readonly string[];
  readonly hideTargets: boolean;
  readonly rules: readonly Extractor[];
  /** Conversations that hold state. */
  readonly tracked: Roster<Conversation>;
  /** Those of them with something that time can end. */
  readonly waiting: Roster<Conversation>;
  heldBytes: number;
  openExchanges: number;
}
