import type { Rule, RunnerUp } from "../../path.ts";
import { Circumstance, CLUES, Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";
import type { Proposal } from "./trust.ts";
import type { Claim, Member } from "./window.ts";

/** Below this confidence a link lists its runners-up. */
const SURE = 0.95;
const MAX_RUNNERS_UP = 3;
const LEAST_RUNNER_UP = 0.01;

/** The rule behind a proposal. Clues that pass between goroutines go by that name. */
export function ruleOf(proposal: Proposal, act: PendingSpan): Rule {
  const { clues } = proposal;
  let { rule } = CLUES[31 - Math.clz32(clues & -clues)];
  if (act.act?.handed && !(clues & (1 << Clue.Serving)) && rule === "thread") rule = act.act.handed;
  if (act.act?.relayed && rule === "turn") rule = "wake";
  const inGoroutine = ((act.act?.circumstances ?? 0) & Circumstance.Goroutine) !== 0;
  return inGoroutine && rule !== "header" && rule !== "token" && rule !== "queue" ? "goroutine" : rule;
}

function firmest(proposals: readonly Proposal[], counts: (proposal: Proposal) => boolean): Proposal | undefined {
  // Proposals come in the order of their clues, so among the trusted the first has the plainest rule.
  const held = proposals.filter(counts);
  return (
    held.find(({ trust }) => trust > 0.95) ?? held.sort((a, b) => b.trust - a.trust).find(({ trust }) => trust > 0.6)
  );
}

/** The rule that does most to bear out a claim: forwards from the request, or backwards from what followed the call. */
export function ruleFor({ call, request }: Claim): Rule {
  const forward = firmest(call.proposals, ({ belief }) => belief > 0.5);
  if (forward) return ruleOf(forward, call.span);
  for (const act of [request, ...(call.followers ?? [])]) {
    const backward = firmest(act.proposals, ({ span, belief }) => span === call.span && belief > 0.5);
    if (backward) return ruleOf(backward, act.span);
  }
  return "timing";
}

export function runnersUp(winner: Claim): RunnerUp[] {
  const { call, probability } = winner;
  if (probability >= SURE) return [];
  const others = call.claims
    .filter((claim) => claim !== winner)
    .map(({ request: { span }, probability: confidence }) => ({
      name: span.operation.name,
      target: span.target,
      start: span.start,
      confidence,
    }));
  others.push({ name: "", target: "", start: call.span.start, confidence: call.orphanhood });
  return others
    .filter(({ confidence }) => confidence >= LEAST_RUNNER_UP)
    .sort((a, b) => b.confidence - a.confidence)
    .slice(0, MAX_RUNNERS_UP);
}

/** The clues that can tie a call to a request that is already decided, as a slow consumer's or a child process's. */
const LASTING = [Clue.Serving, Clue.Ancestor, Clue.Connect, Clue.Turn] as const;
const LATEST = 60_000_000;
export const AFTERTHOUGHT_CONFIDENCE = 0.9;

/** The decided request that a call with no other parent goes back to, if any. */
export function afterthought(call: Member): { request: PendingSpan; rule: Rule } | undefined {
  const { act } = call.span;
  if (!act || call.label.scheduled) return undefined;
  for (const clue of LASTING) {
    const named = act.clues[clue];
    const request = named?.isCall ? named.parent : named;
    if (!named?.decided || !request || request.isCall || call.span.start - request.end > LATEST) continue;
    // A thread outlives the request that it was made for; a process seldom does.
    if (clue === Clue.Ancestor && request.site.pid === call.span.site.pid) continue;
    if (clue === Clue.Connect || clue === Clue.Turn) {
      const sameTurn = !(act.circumstances & (Circumstance.Polled | Circumstance.AfterReply));
      if (!sameTurn || (clue === Clue.Turn && act.clues[Clue.Connect])) continue;
    }
    return { request, rule: CLUES[clue].rule };
  }
  return undefined;
}
