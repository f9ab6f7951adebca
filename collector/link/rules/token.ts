import { Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";

/** A value that more requests of a window carry is not rare. */
const MAX_CARRIERS = 64;
const TRACE_ID_LENGTH = 32;

class Carriers<Key> {
  /** Most values have one carrier, which is spared a list. */
  private readonly byValue = new Map<Key, PendingSpan | PendingSpan[]>();

  add(value: Key, request: PendingSpan): void {
    const carriers = this.byValue.get(value);
    if (!carriers) this.byValue.set(value, request);
    else if (!Array.isArray(carriers)) this.byValue.set(value, carriers === request ? request : [carriers, request]);
    else if (carriers.length <= MAX_CARRIERS && carriers[carriers.length - 1] !== request) carriers.push(request);
  }

  /** The one carrier that was open when the call began; or, failing any, the one carrier there is. */
  only(value: Key, call: PendingSpan): PendingSpan | undefined {
    const known = this.byValue.get(value);
    const carriers = !known || Array.isArray(known) ? known : [known];
    if (!carriers || carriers.length > MAX_CARRIERS) return undefined;
    let found: PendingSpan | undefined;
    let earlier = 0;
    let latest: PendingSpan | undefined;
    for (const request of carriers) {
      if (request.start > call.start || request === call.partner) continue;
      earlier++;
      latest = request;
      if (request.end < call.start) continue;
      // On a shared address every tier carries the value, and the innermost is the caller.
      if (found && !(found.site.pid === 0 && isInnerTier(request, found))) return undefined;
      found = request;
    }
    return found ?? (earlier === 1 ? latest : undefined);
  }
}

function isInnerTier(inner: PendingSpan, outer: PendingSpan): boolean {
  return inner.connection.serverPort !== outer.connection.serverPort && inner.end <= outer.end;
}

/** The rules `token` and `header`: a call belongs to the one request that carried the same rare value or trace id. */
export function proposeByValue(requests: readonly PendingSpan[], calls: readonly PendingSpan[]): void {
  // The low 32 bits tell a window's tokens apart, and make a far cheaper key.
  const tokens = new Carriers<number>();
  const traces = new Carriers<string>();
  for (const request of requests) {
    for (const token of request.tokens) tokens.add(token.hash | 0, request);
    for (const token of request.replyTokens) tokens.add(token.hash | 0, request);
    if (request.trace) traces.add(request.trace.slice(0, TRACE_ID_LENGTH), request);
  }
  for (const call of calls) {
    if (!call.act) continue;
    let carrier: PendingSpan | undefined;
    for (const token of call.tokens) carrier ??= tokens.only(token.hash | 0, call);
    for (const token of call.replyTokens) carrier ??= tokens.only(token.hash | 0, call);
    call.act.clues[Clue.Token] = carrier;
    if (call.trace) call.act.clues[Clue.Header] = traces.only(call.trace.slice(0, TRACE_ID_LENGTH), call);
  }
}
