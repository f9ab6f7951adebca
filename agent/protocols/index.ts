import { http1 } from "./http/http1.ts";
import type { Protocol } from "./protocol.ts";

/** The first to recognise a stream gets it, so those with the surest signatures come first. */
export const PROTOCOLS: readonly Protocol[] = [
  // One a line.
  http1,
];
