import type { Input } from "./protocol.ts";

/** From `viewEnd`: the bytes are still to come. */
export const WAIT = -1;

/**
 * Where reading stops in a frame of `length` bytes, of which the first `limit` matter. Waiting for those bytes, and
 * reading no others, makes a summary the same however the stream was split.
 */
export function viewEnd(input: Input, length: number, limit: number): number {
  const wanted = input.start + Math.min(length, limit);
  if (wanted <= input.end) return wanted;
  return input.cut ? input.end : WAIT;
}

/** The index after the input's first line, or after its first `limit` bytes if the line is longer. */
export function lineEnd(input: Input, limit: number): number {
  const end = Math.min(input.end, input.start + limit);
  for (let at = input.start; at < end; at++) if (input.bytes[at] === 0x0a) return at + 1;
  return viewEnd(input, limit, limit);
}
