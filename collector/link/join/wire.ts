import { RecordFlag } from "../../../proto/records.ts";
import { BoundedMap } from "../bounded-map.ts";
import type { PendingSpan } from "../pending-span.ts";

/** Calls with one key that are told apart; older ones go unmatched. */
const MAX_SAME_KEY = 16;
/** Stored calls whose request may yet be read: those that got no answer, or wanted none. */
const MAX_STORED_CALLS = 65_536;
/** How far apart two hosts' times of one moment can seem on the collector's clock. */
export const COARSE_ERROR = 50_000;
const ORDER_CONFIDENCE = 0.99;

/** On the collector's clock. */
export function commonStart(span: PendingSpan): number {
  return span.start + span.site.clock.offset;
}

export function commonEnd(span: PendingSpan): number {
  return span.end + span.site.clock.offset;
}

/** A key has only 32 bits, so something else must agree too. Address translation can change either port. */
function agrees(call: PendingSpan, request: PendingSpan): boolean {
  const [ours, theirs] = [call.connection, request.connection];
  if (ours.transport !== theirs.transport) return false;
  if (ours.clientPort === theirs.clientPort) return true;
  if (call.replyKey !== 0 && call.replyKey === request.replyKey) return true;
  return ours.serverPort === theirs.serverPort || call.operation.name === request.operation.name;
}

function portsOf({ connection }: PendingSpan): number {
  return (connection.clientPort << 16) | connection.serverPort;
}

function nearest(calls: readonly PendingSpan[], request: PendingSpan): PendingSpan | undefined {
  const distance = (call: PendingSpan): number => Math.abs(commonStart(call) - commonStart(request));
  return calls.reduce<PendingSpan | undefined>(
    (best, call) => (!best || distance(call) < distance(best) ? call : best),
    undefined,
  );
}

/** The rule `tcp`: a request is the child of the call that has the same key on the wire. */
export class WireJoin {
  private readonly calls = new Map<number, PendingSpan[]>();
  private readonly storedCalls = new BoundedMap<number, PendingSpan>(MAX_STORED_CALLS);
  /** Calls that have neither a partner nor been stored, for the match by 4-tuple. */
  private unmatched: PendingSpan[] = [];

  addCall(call: PendingSpan): void {
    this.unmatched.push(call);
    if (call.key === 0) return;
    const same = this.calls.get(call.key | 0);
    if (!same) this.calls.set(call.key | 0, [call]);
    else if (same.push(call) > MAX_SAME_KEY) same.shift();
  }

  /** The call was stored without a partner. */
  retire(call: PendingSpan): void {
    this.remove(call);
    if (call.key !== 0 && call.flags & (RecordFlag.OneWay | RecordFlag.Unanswered | RecordFlag.Error)) {
      this.storedCalls.set(call.key | 0, call);
    }
  }

  joinByKey(request: PendingSpan): boolean {
    const key = request.key | 0;
    const same = this.calls.get(key);
    const fitting = same && same.length > 1 ? same.filter((call) => agrees(call, request)) : same;
    let call = fitting?.length === 1 ? fitting[0] : fitting && nearest(fitting, request);
    call ??= this.storedCalls.get(key);
    if (!call || call.partner || !agrees(call, request)) return false;
    return this.join(call, request, 1);
  }

  /**
   * For requests that no key matches, as behind a middlebox that rewrites sequence numbers: the call on the same
   * 4-tuple at the same time.
   */
  joinByOrder(requests: readonly PendingSpan[]): void {
    this.unmatched = this.unmatched.filter((call) => !call.partner && !call.stored);
    if (requests.length === 0 || this.unmatched.length === 0) return;
    const byPorts = new Map<number, PendingSpan[]>();
    for (const request of requests) if (request.connection.clientPort !== 0) byPorts.set(portsOf(request), []);
    for (const call of this.unmatched) byPorts.get(portsOf(call))?.push(call);
    for (const request of requests) {
      const calls = byPorts.get(portsOf(request));
      const call = calls?.find((candidate) => this.fits(candidate, request));
      if (!calls || !call) continue;
      this.join(call, request, ORDER_CONFIDENCE);
      calls.splice(0, calls.indexOf(call) + 1);
    }
  }

  private fits(call: PendingSpan, request: PendingSpan): boolean {
    const [ours, theirs] = [call.connection, request.connection];
    if (ours.clientAddress !== theirs.clientAddress || ours.serverAddress !== theirs.serverAddress) return false;
    if ((call.flags ^ request.flags) & (RecordFlag.Setup | RecordFlag.Pushed)) return false;
    const read = call.operation.protocol === request.operation.protocol;
    if (read && (call.operation.name !== request.operation.name || call.target !== request.target)) return false;
    const error = call.site.clock === request.site.clock ? 0 : COARSE_ERROR;
    const lag = commonStart(request) - commonStart(call);
    return lag >= -error && lag <= call.end - call.start + (call.oneWay ? COARSE_ERROR : error);
  }

  private join(call: PendingSpan, request: PendingSpan, confidence: number): boolean {
    if (!call.adopt(request, "tcp", confidence)) return false;
    call.partner = request;
    request.partner = call;
    this.remove(call);
    return true;
  }

  private remove(call: PendingSpan): void {
    const same = this.calls.get(call.key | 0);
    const at = same?.indexOf(call) ?? -1;
    if (!same || at < 0) return;
    if (same.length === 1) this.calls.delete(call.key | 0);
    else same.splice(at, 1);
  }
}
