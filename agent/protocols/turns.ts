import type { Connection, Operation } from "../../proto/records.ts";
import { type Decoder, type Exchange, type Exchanges, type Input, type Outcome, Side } from "./protocol.ts";

const DONE: Outcome = {};
/** A client that speaks again after so many microseconds has given up on a reply, or expects none. */
const LONGEST_PAUSE = 1_000_000;

/** All that can be said of an exchange whose bytes mean nothing to us. */
export function plainOperation(exchanges: Exchanges, connection: Connection): Operation {
  const { transport, serverAddress, serverPort } = connection;
  const name = `${transport} ${transport === "unix" ? serverAddress : serverPort}`.trimEnd();
  return exchanges.operation(transport === "udp" ? "udp" : "tcp", name, { "network.transport": transport });
}

/** Finds exchanges in any protocol: what the client sends is a request, and what comes back is its reply. */
export class Turns implements Decoder {
  private exchange: Exchange | undefined;
  private answered = false;

  /** `mayGreet`: this is the start of the connection, where a server that speaks first greets. */
  constructor(
    private readonly exchanges: Exchanges,
    private readonly operation: () => Operation,
    private mayGreet: boolean,
  ) {}

  frame(input: Input): number {
    this.take(input.side, this.exchanges.silence >= LONGEST_PAUSE);
    return input.end - input.start;
  }

  seek(input: Input): number {
    return input.start;
  }

  gap(side: Side): void {
    this.take(side);
  }

  /** The exchange that is open, if any. */
  get current(): Exchange | undefined {
    return this.exchange?.open ? this.exchange : undefined;
  }

  /** What the server has sent in this turn was no reply. */
  retractReply(): void {
    if (this.exchange) this.exchanges.retract(this.exchange);
    this.answered = false;
  }

  /** The current frame was sent by this side; if `afresh`, it continues no request. */
  take(side: Side, afresh = false): void {
    if (side === Side.Client) this.takeRequest(afresh);
    else this.takeReply();
    this.mayGreet = false;
  }

  private takeRequest(afresh: boolean): void {
    if (this.exchange?.open && !this.answered && !afresh) {
      this.exchanges.extend(this.exchange);
      return;
    }
    if (this.exchange) this.exchanges.abandon(this.exchange);
    this.exchange = this.exchanges.begin({ operation: this.operation() });
    this.answered = false;
  }

  takeReply(patience?: number): void {
    if (this.mayGreet) this.exchange = this.exchanges.begin({ operation: this.operation(), setup: true, oneWay: true });
    if (this.exchange) this.exchanges.settle(this.exchange, DONE, patience);
    this.answered = true;
  }
}
