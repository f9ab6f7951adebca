import { foldIds } from "../../../proto/privacy/ids.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Input,
  LOST,
  MORE,
  type Protocol,
  type Recognition,
  Side,
} from "../protocol.ts";
import { RecentMap } from "../recent-map.ts";
import { viewEnd, WAIT } from "../view.ts";
import { bodyOf, type Command, Opcode, readCommand, readOutcome } from "./messages.ts";

const NAME = "mongodb";
const HEADER = 16;
const MESSAGE_LIMIT = 48_000_000;
/** How much of a message is read. */
const VIEW = 16_384;
/** Requests that await replies, per connection. */
const REQUEST_LIMIT = 1024;
const OPCODES = new Set<number>(Object.values(Opcode));
/** The header, and as much of the body as shows whether it belongs to that header. */
const JUDGED_LENGTH = 25;
/** The handshake, as a connection's first command. Later it is a monitor's poll. */
const GREETING = /^(?:hello|is[Mm]aster)$/;
const LOGIN = /^(?:saslStart|saslContinue|authenticate|getnonce)$/;

const fold = (name: string): string => foldIds(Buffer.from(name, "latin1"), 0, name.length, undefined, name);

function isHeader(bytes: Buffer, at: number): boolean {
  if (bytes[at + 14] !== 0 || !OPCODES.has(bytes.readInt32LE(at + 12))) return false;
  const length = bytes.readInt32LE(at);
  return length >= JUDGED_LENGTH && length <= MESSAGE_LIMIT;
}

/** Who sent the message at `at`, if one surely starts there. */
function senderAt(bytes: Buffer, at: number): Recognition {
  if (!isHeader(bytes, at)) return "no";
  const flags = bytes.readUInt32LE(at + HEADER);
  const opcode = bytes.readInt32LE(at + 12);
  // Some drivers put -1 here, instead of 0.
  const answers = bytes.readInt32LE(at + 8) !== 0 && bytes.readInt32LE(at + 8) !== -1;
  if (opcode === Opcode.Reply) return flags < 16 && bytes.readInt32LE(at) >= 36 && answers ? "server" : "no";
  if (opcode === Opcode.Compressed && !OPCODES.has(flags)) return "no";
  if (opcode === Opcode.Message && ((flags & ~0x1_0003) !== 0 || bytes[at + 20] > 1)) return "no";
  if (opcode < Opcode.Command) return flags < 256 ? "client" : "no";
  return answers ? "server" : "client";
}

class MongodbDecoder implements Decoder {
  private readonly requests = new RecentMap<number, Exchange>(REQUEST_LIMIT);

  constructor(
    private readonly exchanges: Exchanges,
    private greeted: boolean,
  ) {}

  frame(input: Input): number {
    const { side, bytes, start } = input;
    if (input.end - start < HEADER) return MORE;
    if (!isHeader(bytes, start)) return LOST;
    const length = bytes.readInt32LE(start);
    const end = viewEnd(input, length, VIEW);
    if (end === WAIT) return MORE;
    const body = bodyOf(bytes.readInt32LE(start + 12), bytes.subarray(start + HEADER, end));
    if (side === Side.Client) this.request(bytes.readInt32LE(start + 4), readCommand(body));
    else {
      const id = bytes.readInt32LE(start + 8);
      const exchange = this.requests.get(id);
      this.requests.delete(id);
      if (exchange) this.exchanges.finish(exchange, readOutcome(body));
    }
    return length;
  }

  seek({ side, bytes, start, end }: Input): number {
    const sender = side === Side.Client ? "client" : "server";
    for (let at = start; at + JUDGED_LENGTH <= end; at++) {
      if (senderAt(bytes, at) === sender) return at;
      // The reply to a request with the id 0 reads as a request itself.
      if (at === start && side === Side.Server && isHeader(bytes, at)) return at;
    }
    return LOST;
  }

  private request(id: number, { name, database, collection, oneWay, tokens }: Command): void {
    const attributes: Record<string, string> = { "db.system.name": NAME, "db.operation.name": name };
    const folded = fold(collection);
    if (collection) attributes["db.collection.name"] = folded;
    if (database) attributes["db.namespace"] = fold(database);
    const operation = this.exchanges.operation(NAME, collection ? `${name} ${folded}` : name, attributes);
    const setup = LOGIN.test(name) || (!this.greeted && GREETING.test(name));
    this.greeted = true;
    const exchange = this.exchanges.begin({
      operation,
      target: collection,
      setup,
      oneWay,
      tokens,
    });
    if (oneWay) this.exchanges.finish(exchange, {});
    else this.requests.set(id, exchange);
  }
}

export const mongodb: Protocol = {
  name: NAME,
  transports: ["tcp", "unix"],
  recognise({ bytes, start, end, cut }) {
    if (end - start >= JUDGED_LENGTH) return senderAt(bytes, start);
    const possible = end - start < 4 || (bytes[start + 3] < 3 && (end - start < HEADER || isHeader(bytes, start)));
    return possible && !cut ? "more" : "no";
  },
  open: (exchanges, _transport, late) => new MongodbDecoder(exchanges, late),
};
