export const SECOND = 1_000_000;

/** Microseconds since the epoch. */
export function now(): number {
  return Date.now() * 1000;
}
