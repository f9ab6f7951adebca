import { RecordFlag, type Token } from "../../../proto/records.ts";
import { BoundedMap } from "../bounded-map.ts";
import type { PendingSpan } from "../pending-span.ts";
import { commonStart } from "./wire.ts";

const MAX_TOKENS = 200_000;
const MAX_CARRIERS = 32;
const MAX_CONSUMERS = 16;
/** How far apart two hosts' times can seem on the collector's clock. */
const COARSE_ERROR = 50_000;

interface Carrier {
  readonly span: PendingSpan;
  /** The connections that it has been delivered on. */
  readonly consumers: number[];
}

function isDelivered(span: PendingSpan): boolean {
  return (span.flags & RecordFlag.Pushed) !== 0;
}

/** The rule `token` across processes: a message's delivery follows from its publishing, an id from its last use. */
export class MessageJoin {
  private readonly carriers = new BoundedMap<number, Carrier[]>(MAX_TOKENS);

  add(span: PendingSpan, tokens: readonly Token[]): void {
    for (const { hash, within } of tokens) {
      if (within === 0 || isDelivered(span)) continue;
      const carriers = this.carriers.get(hash) ?? [];
      if (carriers.length === 0) this.carriers.set(hash, carriers);
      if (carriers.push({ span, consumers: [] }) > MAX_CARRIERS) carriers.shift();
    }
  }

  /** Gives a span that has no parent the latest earlier carrier of one of its tokens. */
  join(effect: PendingSpan): void {
    const isMessaging = "messaging.system" in effect.operation.attributes;
    // Publishing follows from nothing, though an equal message was published before.
    if (!isMessaging || isDelivered(effect)) {
      for (const token of effect.tokens) if (this.link(effect, token, effect.start, isDelivered(effect))) return;
    }
    if (!effect.isCall) return;
    for (const token of effect.replyTokens) if (this.link(effect, token, effect.end, isMessaging)) return;
  }

  private link(effect: PendingSpan, { hash, within }: Token, time: number, consumes: boolean): boolean {
    if (within === 0) return false;
    const { clock } = effect.site;
    const causes = (this.carriers.get(hash) ?? []).filter(({ span, consumers }) => {
      const age = time + clock.offset - commonStart(span);
      if (age < (span.site.clock === clock ? 0 : -COARSE_ERROR) || age > within * 1000) return false;
      // An exchange counts once, by its callee's side; and an operation does not cause its own repeat.
      if ((span.isCall && span.partner) || span.operation.name === effect.operation.name) return false;
      return !consumers.includes(effect.connection.id);
    });
    const cause = causes.at(-1);
    if (!cause?.span.adopt(effect, "token", consumes ? 1 / causes.length : 1)) return false;
    if (consumes && cause.consumers.push(effect.connection.id) > MAX_CONSUMERS) cause.consumers.shift();
    return true;
  }
}
