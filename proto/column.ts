/**
 * The columns of a batch, as ingest.proto describes them. They are written out here because protobufjs makes an
 * object of every 64-bit value.
 */

export const MAX_VALUE = 2 ** 52 - 1;
const MAX_VARINT_BYTES = 8;
const MAX_INT32 = 2 ** 31 - 1;
const EMPTY = new Uint8Array(0);

let scratch = new Uint8Array(0);

/** A damaged capture can hold any time or length; it must not make the whole batch unacceptable. */
export function clampValue(value: number): number {
  return value > 0 ? Math.min(Math.round(value), MAX_VALUE) : 0;
}

export function encodeColumn(values: readonly number[]): Uint8Array {
  if (scratch.length < values.length * MAX_VARINT_BYTES) scratch = new Uint8Array(values.length * MAX_VARINT_BYTES);
  const bytes = scratch;
  let length = 0;
  let previous = 0;
  let allZero = true;
  for (let index = 0; index < values.length; index++) {
    if (values[index] === previous) {
      bytes[length++] = 0;
      continue;
    }
    const value = clampValue(values[index]);
    const offset = value - previous;
    previous = value;
    if (offset !== 0) allZero = false;
    let zigzag = offset < 0 ? -2 * offset - 1 : 2 * offset;
    while (zigzag > MAX_INT32) {
      bytes[length++] = (zigzag & 127) | 128;
      zigzag = Math.floor(zigzag / 128);
    }
    let rest = zigzag | 0;
    for (; rest > 127; rest >>= 7) bytes[length++] = rest | 128;
    bytes[length++] = rest;
  }
  return allZero ? EMPTY : bytes.slice(0, length);
}

/** Undefined unless `bytes` holds exactly `count` values from 0 to `max`. */
export function decodeColumn(bytes: Uint8Array, count: number, max: number): number[] | undefined {
  const values = new Array<number>(count);
  if (bytes.length === 0) return values.fill(0);
  let at = 0;
  let value = 0;
  for (let index = 0; index < count; index++) {
    if (at === bytes.length) return undefined;
    let byte = bytes[at++];
    const negative = (byte & 1) === 1;
    let size = (byte & 127) >> 1;
    for (let scale = 64; byte > 127; scale *= 128) {
      if (at === bytes.length || scale > MAX_VALUE) return undefined;
      byte = bytes[at++];
      size += (byte & 127) * scale;
    }
    value += negative ? -size - 1 : size;
    if (value < 0 || value > max) return undefined;
    values[index] = value;
  }
  return at === bytes.length ? values : undefined;
}
