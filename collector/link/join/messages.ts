import { RecordFlag, type Token } from "../../../proto/records.ts";
import { BoundedMap } from "../bounded-map.ts";
import type { PendingSpan } from "../pending-span.ts";
import { COARSE_ERROR, commonStart } from "./wire.ts";

const MAX_TOKENS = 200_000;
const MAX_CARRIERS = 32;
const MAX_CONSUMERS = 16;

interface Carrier {
  readonly span: PendingSpan;
  /** The connections that it has been delivered on. */
  readonly consumers: string[];
}

function isDelivered(span: PendingSpan): boolean {
  return (span.flags & RecordFlag.Pushed) !== 0;
}

/** Whoever received `cause` passes it on as `effect`, where a repeat would come from its sender again. */
function isRelayed(cause: PendingSpan, effect: PendingSpan): boolean {
  const { clock, pid } = effect.site;
  if (effect.isCall && pid !== 0) return !cause.isCall && cause.site.clock === clock && cause.site.pid === pid;
  const [first, next] = [cause.connection, effect.connection];
  if (first.serverAddress !== next.clientAddress) return false;
  return first.serverAddress !== next.serverAddress || first.serverPort !== next.serverPort;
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
    const causes = (this.carriers.get(hash) ?? []).filter(({ span }) => {
      const age = time + clock.offset - commonStart(span);
      if (age < (span.site.clock === clock ? 0 : -COARSE_ERROR) || age > within * 1000) return false;
      // An exchange counts once, by its callee's side.
      if (span === effect || span === effect.partner || (span.isCall && span.partner)) return false;
      return span.operation.name !== effect.operation.name || isRelayed(span, effect);
    });
    // One that seems to come after its effect is believed only if there is no other.
    const latest = (carriers: Carrier[]): Carrier | undefined =>
      carriers.findLast(({ span }) => commonStart(span) <= time + clock.offset) ?? carriers.at(0);
    if (!consumes) return latest(causes)?.span.adopt(effect, "token", 1) ?? false;

    const consumer = `${clock.host} ${effect.connection.id}`;
    const undelivered = causes.filter(({ consumers }) => !consumers.includes(consumer));
    const cause = latest(undelivered);
    // It comes again, as to a second subscription or after a refusal; or else an equal one was published unseen.
    if (!cause) return latest(causes)?.span.adopt(effect, "token", 1 / (causes.length + 1)) ?? false;
    if (!cause.span.adopt(effect, "token", 1 / undelivered.length)) return false;
    if (cause.consumers.push(consumer) > MAX_CONSUMERS) cause.consumers.shift();
    return true;
  }
}
