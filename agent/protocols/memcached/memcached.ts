import { NestedStream } from "../nested-stream.ts";
import { type Decoder, type Exchanges, type Input, LOST, type Protocol, type Recognition, Side } from "../protocol.ts";
import { RecentMap } from "../recent-map.ts";
import { BinaryDecoder, REPLY_MAGIC, REQUEST_MAGIC, recogniseBinary } from "./binary.ts";
import { recogniseText, TextDecoder } from "./text.ts";

/** A datagram starts with a request id, its own number, how many the message has, and zero. */
const DATAGRAM_HEADER = 8;
/** Requests over UDP that await replies, per pair of ports. */
const DATAGRAM_REQUEST_LIMIT = 64;

const isBinary = ({ bytes, start }: Input): boolean => bytes[start] === REQUEST_MAGIC || bytes[start] === REPLY_MAGIC;
const recogniseStream = (input: Input): Recognition =>
  isBinary(input) ? recogniseBinary(input) : recogniseText(input);

/** A connection keeps to the form of its first message. */
class StreamDecoder implements Decoder {
  private decoder: Decoder | undefined;

  constructor(private readonly exchanges: Exchanges) {}

  frame(input: Input): number {
    this.decoder ??= isBinary(input) ? new BinaryDecoder(this.exchanges) : new TextDecoder(this.exchanges);
    return this.decoder.frame(input);
  }

  seek(input: Input): number {
    return this.decoder?.seek(input) ?? (recogniseStream(input) === "no" ? LOST : input.start);
  }

  gap(side: Side, length: number, lost: boolean): void {
    this.decoder?.gap?.(side, length, lost);
  }

  end(side: Side): void {
    this.decoder?.end?.(side);
  }
}

/** Over UDP, the datagrams of each request id are a short stream of their own. */
class DatagramDecoder implements Decoder {
  private readonly streams = new RecentMap<number, NestedStream>(DATAGRAM_REQUEST_LIMIT);

  constructor(private readonly exchanges: Exchanges) {}

  frame({ side, bytes, start, end }: Input): number {
    if (end - start <= DATAGRAM_HEADER) return LOST;
    const id = bytes.readUInt16BE(start);
    const number = bytes.readUInt16BE(start + 2);
    if (side === Side.Client && number === 0) this.streams.set(id, new NestedStream(new StreamDecoder(this.exchanges)));
    const content = bytes.subarray(start + DATAGRAM_HEADER, end);
    this.streams.get(id)?.feed(side, content, content.length);
    return end - start;
  }

  seek(input: Input): number {
    return input.start;
  }
}

function recogniseDatagram(input: Input): Recognition {
  const { bytes, start, end } = input;
  if (end - start <= DATAGRAM_HEADER || bytes.readUInt16BE(start + 2) !== 0) return "no";
  if (bytes[start + 4] !== 0 || bytes.readUInt16BE(start + 6) !== 0) return "no";
  return recogniseStream({ ...input, start: start + DATAGRAM_HEADER, cut: true });
}

export const memcached: Protocol = {
  name: "memcached",
  transports: ["tcp", "unix", "udp"],
  recognise: (input, transport) => (transport === "udp" ? recogniseDatagram(input) : recogniseStream(input)),
  open: (exchanges, transport) => (transport === "udp" ? new DatagramDecoder(exchanges) : new StreamDecoder(exchanges)),
};
