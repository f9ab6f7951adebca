import type { Connection } from "../../proto/records.ts";
import type { Outcome, Summary } from "../protocols/protocol.ts";
import type { Opening } from "../streams/recorder.ts";
import type { Shared } from "../streams/shared.ts";
import { Reading } from "./reading.ts";
import { applies, type Extractor } from "./rule.ts";

/** Applies the user's rules to one exchange. Its Request is recorded once they have read what they need of it. */
export class Inspection {
  readonly request: Reading;
  readonly reply: Reading;
  /** The protocol has no bodies, so a message's content is its first frame. */
  readonly readsFrames: boolean;

  constructor(
    extractors: readonly Extractor[],
    shared: Shared,
    { headers, bodyFollows, target = "" }: Summary,
    private readonly opening: Opening,
  ) {
    const readingOf = (ofReply: boolean): Reading =>
      new Reading(
        extractors.filter((extractor) => extractor.ofReply === ofReply),
        target,
        shared,
      );
    this.request = readingOf(false);
    this.reply = readingOf(true);
    this.readsFrames = headers === undefined;
    if (!headers) return;
    this.request.takeHeaders(headers);
    if (!bodyFollows) this.request.hungry = false;
  }

  finishRequest(): Opening {
    this.opening.tokens = this.request.finish(this.opening.tokens);
    return this.opening;
  }

  finishReply(outcome: Outcome | undefined): Outcome | undefined {
    const tokens = this.reply.finish(outcome?.tokens);
    return outcome && { ...outcome, tokens };
  }
}

/** Nothing, if no rule is about this kind of exchange. */
export function inspect(
  shared: Shared,
  connection: Connection,
  summary: Summary,
  opening: Opening,
): Inspection | undefined {
  const extractors = shared.rules.filter((extractor) => applies(extractor, summary.operation, connection));
  return extractors.length > 0 ? new Inspection(extractors, shared, summary, opening) : undefined;
}
