import type { Protocol } from "../protocols/protocol.ts";

export interface StreamSettings {
  /** The protocols to recognise, in order. By default, all. */
  protocols?: readonly Protocol[];
}
