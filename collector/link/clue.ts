import type { Rule } from "../path.ts";

/**
 * The ways in which a rule can name a span that an act belongs with. The acts are making a call and writing a reply.
 * A clue names either the request itself or an earlier call of it. Earlier clues give a link its rule's name.
 */
export const Clue = {
  /** The one request that the context has read and not yet answered. */
  Serving: 0,
  /** The request that the context went on to answer, or the context that it woke or was started by. */
  Answered: 1,
  /** What the context that made this one was working on. */
  Ancestor: 2,
  /** What the context read last. */
  Turn: 3,
  /** What the context that opened the call's connection was working on. */
  Connect: 4,
  /** The request of the first context woken after the call's answer was read, but for those that waited for a lock. */
  FirstWoken: 5,
  LastWoken: 6,
  /** The request of the context that last woke this one. */
  Waker: 7,
  /** The last input, carried along every wake-up and spawn since. */
  Handover: 8,
  /** The oldest input not yet acted on. */
  Queue: 9,
  /** The only open request with the call's trace id. */
  Header: 10,
  /** The only open request that carried one of the call's tokens. */
  Token: 11,
  /** The call that the context made just before, with no input between. */
  Sibling: 12,
  /** The call that a pool took up just before. */
  Neighbour: 13,
} as const;
export type Clue = (typeof Clue)[keyof typeof Clue];

/** By clue: its rule, and how often it is taken to be right until a process has shown otherwise. */
export const CLUES: readonly { rule: Rule; prior: number }[] = [
  { rule: "thread", prior: 0.95 },
  { rule: "thread", prior: 0.8 },
  { rule: "spawn", prior: 0.7 },
  { rule: "turn", prior: 0.5 },
  { rule: "turn", prior: 0.7 },
  { rule: "wake", prior: 0.7 },
  { rule: "wake", prior: 0.5 },
  { rule: "wake", prior: 0.5 },
  { rule: "wake", prior: 0.4 },
  { rule: "queue", prior: 0.2 },
  { rule: "header", prior: 0.98 },
  { rule: "token", prior: 0.9 },
  { rule: "turn", prior: 0.3 },
  { rule: "queue", prior: 0.6 },
];

export function maskOf(...clues: Clue[]): number {
  return clues.reduce((mask: number, clue) => mask | (1 << clue), 0);
}

/** The clues that name a request for a reason of its own, and not for being next in some order. */
export const NAMING: readonly Clue[] = [
  Clue.Answered,
  Clue.Ancestor,
  Clue.FirstWoken,
  Clue.Waker,
  Clue.Header,
  Clue.Token,
];

/** Circumstances of an act that change how far its clues can be trusted. */
export const Circumstance = {
  /** The thread has waited for readiness since its last input. */
  Polled: 1,
  /** The context has made a call since its last input. */
  AfterCall: 2,
  /** The context has written a reply since its last input. */
  AfterReply: 4,
  /** Its last read held several inputs. */
  Burst: 8,
  /** The context is a goroutine. */
  Goroutine: 16,
  /** What the context read last may have been lost. */
  AfterLoss: 32,
} as const;
