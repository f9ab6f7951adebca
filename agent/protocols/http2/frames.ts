/** The layout of HTTP/2 frames, and how to tell them from other bytes. */

import { agrees } from "../bytes.ts";
import { type Input, LOST, type Recognition, Side } from "../protocol.ts";

export const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
export const HEADER_BYTES = 9;

export const Type = {
  Data: 0,
  Headers: 1,
  Priority: 2,
  Reset: 3,
  Settings: 4,
  PushPromise: 5,
  Ping: 6,
  GoAway: 7,
  WindowUpdate: 8,
  Continuation: 9,
} as const;

export const Flag = { EndStream: 1, Ack: 1, EndHeaders: 4, Padded: 8, Priority: 32 } as const;

const FLAGS_BY_TYPE = [9, 45, 0, 0, 1, 12, 1, 0, 0, 4];
/** Frames may be as long as 16 MB, but bytes that claim more than this are likelier to be no frame. */
const LONGEST_LIKELY_FRAME = 1 << 20;
const LONGEST_LIKELY_EXTENSION = 1024;
/** So many likely frames in a row are no accident. */
const CONVINCING_CHAIN = 3;
/** So many frames of a stream joined midway are searched for one that shows who sent it. */
const MOST_FRAMES_JUDGED = 16;

export const lengthAt = (bytes: Buffer, at: number): number => (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
export const typeAt = (bytes: Buffer, at: number): number => bytes[at + 3];
export const flagsAt = (bytes: Buffer, at: number): number => bytes[at + 4];
export const streamAt = (bytes: Buffer, at: number): number => bytes.readInt32BE(at + 5);
export const endsStream = (bytes: Buffer, at: number): boolean => (flagsAt(bytes, at) & Flag.EndStream) !== 0;
export const nextFrame = (bytes: Buffer, at: number): number => at + HEADER_BYTES + lengthAt(bytes, at);

/** Where the content of a DATA, HEADERS, PUSH_PROMISE or CONTINUATION frame starts. */
export function contentStart(bytes: Buffer, at: number): number {
  const type = typeAt(bytes, at);
  const flags = flagsAt(bytes, at);
  const fixed = type === Type.PushPromise ? 4 : type === Type.Headers && flags & Flag.Priority ? 5 : 0;
  return at + HEADER_BYTES + (flags & Flag.Padded ? 1 : 0) + fixed;
}

/** Where it ends, or `end` if that comes first. */
export function contentEnd(bytes: Buffer, at: number, end: number): number {
  const padding = flagsAt(bytes, at) & Flag.Padded && at + HEADER_BYTES < end ? bytes[at + HEADER_BYTES] : 0;
  return Math.min(end, Math.max(at, nextFrame(bytes, at) - padding));
}

/** Whether a known type of frame could have this header. */
function isSound(bytes: Buffer, at: number): boolean {
  const type = typeAt(bytes, at);
  const flags = flagsAt(bytes, at);
  if (type > Type.Continuation || (flags & ~FLAGS_BY_TYPE[type]) !== 0) return false;
  const length = lengthAt(bytes, at);
  const stream = streamAt(bytes, at);
  switch (type) {
    case Type.Priority:
      return stream > 0 && length === 5;
    case Type.Reset:
      return stream > 0 && length === 4;
    case Type.Settings:
      return stream === 0 && length % 6 === 0 && length <= (flags & Flag.Ack ? 0 : LONGEST_LIKELY_EXTENSION);
    case Type.Ping:
      return stream === 0 && length === 8;
    case Type.GoAway:
      return stream === 0 && length >= 8 && length <= LONGEST_LIKELY_FRAME;
    case Type.WindowUpdate:
      return stream >= 0 && length === 4;
    default:
      return stream > 0;
  }
}

/** Whether to believe a header where a frame is due. */
export function isFrame(bytes: Buffer, at: number): boolean {
  if (typeAt(bytes, at) <= Type.Continuation) return isSound(bytes, at);
  return lengthAt(bytes, at) <= LONGEST_LIKELY_EXTENSION && streamAt(bytes, at) >= 0;
}

function isLikely(bytes: Buffer, at: number): boolean {
  if (!isSound(bytes, at)) return false;
  const length = lengthAt(bytes, at);
  return (
    length <= LONGEST_LIKELY_FRAME && (length > 0 || flagsAt(bytes, at) !== 0 || typeAt(bytes, at) === Type.Settings)
  );
}

/** Finds a frame that others follow, that ends with the input, or that is on a stream that `isOpen`. */
export function findFrame({ bytes, start, end }: Input, isOpen: (stream: number) => boolean): number {
  for (let candidate = start; candidate + HEADER_BYTES <= end; candidate++) {
    let at = candidate;
    let count = 0;
    let vouched = false;
    for (; count < CONVINCING_CHAIN && at + HEADER_BYTES <= end && isLikely(bytes, at); count++) {
      vouched ||= isOpen(streamAt(bytes, at));
      at = nextFrame(bytes, at);
    }
    if (count === CONVINCING_CHAIN || (count > 0 && at === end)) return candidate;
    if (at + HEADER_BYTES > end && (vouched || count > 1)) return candidate;
  }
  return LOST;
}

/** Who sent a HEADERS frame, where its first field is a pseudo-header of the static table. */
function senderOfHeaders(bytes: Buffer, at: number, end: number): Recognition | undefined {
  const first = contentStart(bytes, at);
  if (first >= contentEnd(bytes, at, end)) return undefined;
  const byte = bytes[first];
  const index = byte & (byte >= 0x80 ? 0x7f : byte >= 0x40 ? 0x3f : byte >= 0x20 ? 0 : 0x0f);
  if (index < 1 || index > 14) return undefined;
  return index <= 7 ? "client" : "server";
}

/** Whether a DATA frame holds exactly one gRPC message. */
export function holdsGrpcMessage(bytes: Buffer, at: number, end: number): boolean {
  const content = at + HEADER_BYTES;
  if (content + 5 > end || typeAt(bytes, at) !== Type.Data) return false;
  return bytes[content] <= 1 && bytes.readUInt32BE(content + 1) === lengthAt(bytes, at) - 5;
}

export function recogniseHttp2({ side, bytes, start, end }: Input): Recognition {
  if (agrees(bytes, start, end, PREFACE)) return end - start >= PREFACE.length ? "client" : "more";
  if (bytes[start] !== 0) return "no";
  if (end - start < HEADER_BYTES) return agrees(bytes, start, end, "\0\0") ? "more" : "no";
  // A client's first settings follow its preface.
  if (typeAt(bytes, start) === Type.Settings && flagsAt(bytes, start) === 0 && isSound(bytes, start)) {
    if (nextFrame(bytes, start) > end) return "more";
    if (side === Side.Server && (lengthAt(bytes, start) === 0 || bytes[start + HEADER_BYTES] === 0)) return "server";
  }

  let sender: Recognition | undefined;
  let marked = false;
  let at = start;
  let count = 0;
  for (; at + HEADER_BYTES <= end && count < MOST_FRAMES_JUDGED; at = nextFrame(bytes, at), count++) {
    if (!isLikely(bytes, at)) return "no";
    const type = typeAt(bytes, at);
    if (type === Type.Headers) sender ??= senderOfHeaders(bytes, at, end);
    marked ||= type === Type.Ping || type === Type.WindowUpdate || holdsGrpcMessage(bytes, at, end);
  }
  if (at !== end && count < 2) return "no";
  if (sender === undefined && !marked && count < CONVINCING_CHAIN) return "no";
  return sender ?? (side === Side.Client ? "client" : "server");
}
