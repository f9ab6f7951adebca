/** Databases hold these hashes and users filter by them: how they are made never changes. */
import { hashPair, hashText } from "../proto/hash.ts";
import type { Span } from "./path.ts";

export const PATTERN_DIGITS = 12;

/** 48 bits for what a span adds to a shape. Hosts, times and targets are left out. */
export function stepHash(span: Span): number {
  return hashText(JSON.stringify([span.kind, span.service, span.operation.protocol, span.operation.name]));
}

/**
 * 48 bits for the shape of a path, given each span's `stepHash`. Children count as a set: neither their order nor a
 * repeated call makes another pattern.
 */
export function patternHash(spans: readonly Span[], steps: readonly { readonly hash: number }[]): number {
  const children: (number[] | undefined)[] = new Array(spans.length);
  let hash = 0;
  for (let index = spans.length - 1; index >= 0; index--) {
    let sum = 0;
    const own = children[index];
    for (let child = 0; own && child < own.length; child++) {
      sum += own[child];
      if (sum >= 2 ** 48) sum -= 2 ** 48;
    }
    const low = hashPair(steps[index].hash | 0, sum | 0);
    const high = hashPair(((steps[index].hash / 2 ** 32) << 16) | (sum / 2 ** 32), low);
    hash = (high >>> 16) * 2 ** 32 + low;
    if (index === 0) break;
    const siblings = children[spans[index].parent];
    if (!siblings) children[spans[index].parent] = [hash];
    else if (!siblings.includes(hash)) siblings.push(hash);
  }
  return hash;
}

export function formatPattern(hash: number): string {
  return hash.toString(16).padStart(PATTERN_DIGITS, "0");
}
