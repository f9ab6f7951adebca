import type { Connection, Operation } from "../../../proto/records.ts";
import type { PendingSpan } from "../pending-span.ts";

const MAX_WAITING = 4096;
/** A loop that has come round this often without starting on a delivery was done with those that it held. */
const IDLE_POLLS = 8;
const IDLE_TIME = 100_000;
const POLLS_MASK = 0xffff;

/**
 * The deliveries that one context has read and not yet worked on. A consumer reads many at once and handles them in
 * order, and no reply marks where one ends. Work on the next begins when the call that opened the last one recurs.
 */
export class Backlog {
  private waiting: PendingSpan[] = [];
  private openerPort = 0;
  private opener: Operation | undefined = undefined;
  /** Work on none of the present deliveries has begun. */
  private fresh = true;
  private time = 0;
  private polls = 0;

  add(delivery: PendingSpan, polls: number): void {
    const idle = ((polls - this.polls) & POLLS_MASK) > IDLE_POLLS || delivery.begun - this.time > IDLE_TIME;
    if (idle || this.waiting.length === 0 || this.waiting.length === MAX_WAITING) {
      // A full buffer cuts a delivery in two, and work on it can begin only with this read.
      this.waiting = this.waiting.slice(-1).filter(({ end }) => end >= delivery.begun);
      this.fresh = true;
      this.time = delivery.begun;
      this.polls = polls;
    }
    this.waiting.push(delivery);
  }

  /** The delivery whose work this call, or this connect (which has no operation yet), begins. */
  take(connection: Connection, operation: Operation | undefined, time: number, polls: number): PendingSpan | undefined {
    const [next] = this.waiting;
    // An acknowledgement ends the work on an earlier delivery.
    if (!next || operation?.attributes["messaging.operation.type"] === "settle") return undefined;
    if (this.fresh) {
      this.openerPort = connection.serverPort;
      this.opener = undefined;
    }
    if (connection.serverPort !== this.openerPort) return undefined;
    this.opener ??= operation;
    if (operation && operation !== this.opener) return undefined;
    this.fresh = false;
    this.time = time;
    this.polls = polls;
    return this.waiting.shift();
  }
}
