import { hashPair, hashText } from "../../proto/hash.ts";
import { printable } from "./bytes.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Input,
  LOST,
  MORE,
  type Outcome,
  type Protocol,
  Side,
} from "./protocol.ts";

const HEADER_BYTES = 12;
const LONGEST_LABEL = 63;
const LONGEST_NAME = 255;
const MOST_OPEN_QUERIES = 256;
/** Internet, Chaos, Hesiod, none and any. */
const CLASSES = [1, 3, 4, 254, 255];
const OPCODES: Record<number, string> = { 0: "", 2: "STATUS", 4: "NOTIFY", 5: "UPDATE" };
const RCODES = "NOERROR FORMERR SERVFAIL NXDOMAIN NOTIMP REFUSED YXDOMAIN YXRRSET NXRRSET NOTAUTH NOTZONE".split(" ");
// biome-ignore format: a table
const TYPES: Record<number, string> = {
  1: "A", 2: "NS", 5: "CNAME", 6: "SOA", 12: "PTR", 13: "HINFO", 15: "MX", 16: "TXT", 28: "AAAA", 29: "LOC", 33: "SRV",
  35: "NAPTR", 39: "DNAME", 43: "DS", 44: "SSHFP", 46: "RRSIG", 47: "NSEC", 48: "DNSKEY", 50: "NSEC3", 52: "TLSA",
  64: "SVCB", 65: "HTTPS", 99: "SPF", 249: "TKEY", 251: "IXFR", 252: "AXFR", 255: "ANY", 256: "URI", 257: "CAA",
};

interface Message {
  readonly id: number;
  readonly reply: boolean;
  readonly rcode: number;
  /** What is asked for, such as `AAAA` or `UPDATE`. Empty in a reply that does not repeat its question. */
  readonly kind: string;
  /** In lower case, without the final dot. */
  readonly name: string;
}

type Unread = typeof MORE | typeof LOST;

/** Reads a message as far as its question. */
function readMessage(bytes: Buffer, start: number, end: number): Message | Unread {
  if (end - start > 2 && OPCODES[(bytes[start + 2] >> 3) & 15] === undefined) return LOST;
  if (end - start > 5 && bytes.readUInt16BE(start + 4) > 1) return LOST;
  if (end - start < HEADER_BYTES) return MORE;
  const id = bytes.readUInt16BE(start);
  const reply = bytes[start + 2] >= 0x80;
  const rcode = bytes[start + 3] & 15;
  if (bytes[start + 5] === 0) return reply ? { id, reply, rcode, kind: "", name: "" } : LOST;
  if (!reply && (rcode !== 0 || bytes[start + 6] !== 0 || bytes[start + 10] !== 0)) return LOST;

  const labels = [];
  let at = start + HEADER_BYTES;
  for (; at < end && bytes[at] !== 0; at += 1 + bytes[at]) {
    if (bytes[at] > LONGEST_LABEL || at + bytes[at] - start - HEADER_BYTES >= LONGEST_NAME) return LOST;
    labels.push(bytes.toString("latin1", at + 1, Math.min(end, at + 1 + bytes[at])));
  }
  if (at + 5 > end) return MORE;
  const type = bytes.readUInt16BE(at + 1);
  // Multicast DNS borrows the top bit of the class.
  if (type === 0 || !CLASSES.includes(bytes.readUInt16BE(at + 3) & 0x7fff)) return LOST;
  const kind = OPCODES[(bytes[start + 2] >> 3) & 15] || (TYPES[type] ?? `TYPE${type}`);
  return {
    id,
    reply,
    rcode,
    kind,
    name: printable(labels.join(".").replace(/[A-Z]+/g, (run) => run.toLowerCase())) || ".",
  };
}

/** Over a stream, each message follows its length. */
function readFramed(bytes: Buffer, start: number, end: number): Message | Unread {
  if (end - start < 2) return MORE;
  const messageEnd = start + 2 + bytes.readUInt16BE(start);
  const message = readMessage(bytes, start + 2, Math.min(end, messageEnd));
  return message === MORE && messageEnd <= end ? LOST : message;
}

interface Query extends Message {
  readonly exchange: Exchange;
}

class DnsDecoder implements Decoder {
  private readonly queries: Query[] = [];

  constructor(
    private readonly exchanges: Exchanges,
    private readonly datagrams: boolean,
  ) {}

  frame({ side, bytes, start, end }: Input): number {
    const message = this.datagrams ? readMessage(bytes, start, end) : readFramed(bytes, start, end);
    if (message === MORE || message === LOST) return message;
    // Servers that ask each other do so from port 53 to port 53.
    if (!this.datagrams && message.reply !== (side === Side.Server)) return LOST;
    const index = this.queries.findIndex(
      ({ id, kind, name }) =>
        id === message.id && (message.kind === "" || (kind === message.kind && name === message.name)),
    );
    if (message.reply) this.answer(message, index);
    else this.ask(message, index);
    return this.datagrams ? end - start : 2 + bytes.readUInt16BE(start);
  }

  seek({ bytes, start, end }: Input): number {
    for (let at = start; at < end; at++) {
      const message = readFramed(bytes, at, end);
      if (message !== MORE && message !== LOST && message.kind !== "") return at;
    }
    return LOST;
  }

  private ask(message: Message, earlier: number): void {
    // A retry takes the place of the query that it repeats.
    const replaced = earlier < 0 && this.queries.length >= MOST_OPEN_QUERIES ? 0 : earlier;
    if (replaced >= 0) this.exchanges.abandon(this.queries.splice(replaced, 1)[0].exchange);
    const hash = hashText(message.name);
    const exchange = this.exchanges.begin({
      operation: this.exchanges.operation("dns", `DNS ${message.kind}`, {}),
      target: message.name,
      tokens: [{ hash, within: 0 }],
      key: this.datagrams ? hashPair(hashPair(message.id, hash >>> 0), hashText(message.kind) >>> 0) : undefined,
    });
    this.queries.push({ ...message, exchange });
  }

  private answer({ rcode, kind }: Message, index: number): void {
    if (index < 0) {
      // A second datagram answers a retry, and means no loss.
      if (!this.datagrams && kind !== "") this.exchanges.orphan();
      return;
    }
    const query = this.queries[index];
    const outcome: Outcome = { status: RCODES[rcode] ?? `RCODE${rcode}`, error: rcode !== 0 };
    // A zone comes in any number of messages.
    if (!this.datagrams && rcode === 0 && query.kind.endsWith("XFR")) {
      this.exchanges.settle(query.exchange, outcome);
      return;
    }
    this.exchanges.finish(query.exchange, outcome);
    this.queries.splice(index, 1);
  }
}

export const dns: Protocol = {
  name: "dns",
  transports: ["udp", "tcp"],
  recognise({ side, bytes, start, end }, transport) {
    const message = transport === "udp" ? readMessage(bytes, start, end) : readFramed(bytes, start, end);
    // Queries are short, so over a stream only they are waited for.
    if (message === MORE) return side === Side.Client && bytes[start] <= 1 ? "more" : "no";
    if (message === LOST || message.kind === "") return "no";
    return message.reply ? "server" : "client";
  },
  open: (exchanges, transport) => new DnsDecoder(exchanges, transport === "udp"),
};
