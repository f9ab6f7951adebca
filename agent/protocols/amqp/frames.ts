import type { Token } from "../../../proto/records.ts";
import { Fields } from "../messaging/fields.ts";
import { HASHED_BYTES, messageToken } from "../messaging/messages.ts";
import { type Input, type Recognition, Side } from "../protocol.ts";
import { METHODS } from "./methods.ts";

export const FrameType = { Method: 1, Header: 2, Body: 3, Heartbeat: 8 } as const;
/** Type, channel and size. One more byte ends the frame. */
export const HEAD_BYTES = 7;
export const FRAME_END = 0xce;
export const MAX_FRAME_BYTES = 128 * 1024 * 1024;
/** The most of a method or a content header that is read. */
export const VIEW_BYTES = 16 * 1024;

/** Of 0-9-1, and of the versions before it, which frame alike. AMQP 1.0 is another protocol. */
const GREETINGS = ["\0\0\x09\x01", "\x01\x01\x00\x09", "\x01\x01\x09\x01", "\x01\x01\x08\x00"].map(
  (version) => `AMQP${version}`,
);
export const GREETING_BYTES = 8;
const HEARTBEAT = "\x08\0\0\0\0\0\0\xce";
/** How many frames are searched for a message's header and body, as other channels' may come between. */
const MAX_LOOKAHEAD = 16;

/** Who must have sent a greeting, method or heartbeat at `at`. */
export function judge(input: Input, at: number): Recognition {
  const { bytes, end } = input;
  const unsure = input.cut ? "no" : "more";
  const either = input.side === Side.Client ? "client" : "server";
  if (bytes[at] === 0x41 || bytes[at] === FrameType.Heartbeat) {
    const seen = bytes.toString("latin1", at, Math.min(end, at + GREETING_BYTES));
    if (!HEARTBEAT.startsWith(seen) && !GREETINGS.some((greeting) => greeting.startsWith(seen))) return "no";
    return seen.length < GREETING_BYTES ? unsure : seen === HEARTBEAT ? either : "client";
  }
  if (bytes[at] !== FrameType.Method || (end - at > 4 && bytes[at + 3] + bytes[at + 4] !== 0)) return "no";
  if (end - at < HEAD_BYTES + 4) return unsure;
  const size = bytes.readUInt32BE(at + 3);
  const method = METHODS.get(bytes.readUInt32BE(at + HEAD_BYTES));
  if (!method || size < 4) return "no";
  const last = at + HEAD_BYTES + size;
  if (last < end ? bytes[last] !== FRAME_END : size > VIEW_BYTES) return "no";
  return last < end || input.cut ? (method.sender ?? either) : "more";
}

/**
 * The token of the message whose frames follow at `from`: of its routing key, its ids and its body.
 * Nothing, if more bytes must come first.
 */
export function lookAhead(input: Input, from: number, channel: number, routingKey: string): Token[] | undefined {
  const fields = new Fields(input.bytes, from, input.end);
  const incomplete = input.cut ? [] : undefined;
  let header: { ids: string; size: number } | undefined;
  const pieces: Buffer[] = [];
  let wanted = 0;
  for (let frames = 0; frames < MAX_LOOKAHEAD; frames++) {
    const type = fields.unsigned(1);
    const ours = fields.unsigned(2) === channel;
    const size = fields.unsigned(4);
    const start = fields.at;
    if (fields.overrun) return incomplete;
    if (ours) {
      if (type !== (header ? FrameType.Body : FrameType.Header)) return [];
      const end = start + Math.min(size, header ? wanted : VIEW_BYTES);
      if (end > input.end) return incomplete;
      if (header) {
        pieces.push(input.bytes.subarray(start, end));
        wanted -= end - start;
      } else {
        header = readHeader(new Fields(input.bytes, start, end));
        wanted = Math.min(header.size, HASHED_BYTES);
      }
      if (wanted === 0) {
        const body = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
        return messageToken(`${routingKey}\0${header.ids}`, body, 0, header.size, body.length);
      }
    }
    fields.skip(size + 1);
  }
  return [];
}

/** A message's properties in order, as far as its id: s is a short string, t a table and b a byte. */
const PROPERTIES = "sstbbssss";
const CORRELATION_ID = 5;
const MESSAGE_ID = 8;

export function readBodySize(fields: Fields): number {
  fields.skip(4);
  return fields.long();
}

function readHeader(fields: Fields): { ids: string; size: number } {
  const size = readBodySize(fields);
  const present = fields.unsigned(2);
  let ids = "";
  for (let index = 0; index < PROPERTIES.length; index++) {
    if ((present & (0x8000 >> index)) === 0) continue;
    const length = PROPERTIES[index] === "b" ? 1 : fields.unsigned(PROPERTIES[index] === "t" ? 4 : 1);
    if (index === CORRELATION_ID || index === MESSAGE_ID) ids += `${fields.text(length)}\0`;
    else fields.skip(length);
  }
  return { ids, size };
}
