import type { Model } from "./model.ts";
import type { Sampler } from "./sampler.ts";
import type { Outlook } from "./steps.ts";
import type { Member } from "./window.ts";

/** Assignments drawn from one window, to learn from once they are all drawn. */
export class Lessons {
  private readonly sequences = new Map<Member, Map<readonly Member[], number>>();
  private samples = 0;

  constructor(private readonly sampler: Sampler) {}

  /** Notes the sampler's present assignment. */
  note(): void {
    this.samples++;
    for (const request of this.sampler.requests) {
      const seen = this.sequences.get(request) ?? new Map<readonly Member[], number>();
      this.sequences.set(request, seen.set(request.sequence, (seen.get(request.sequence) ?? 0) + 1));
    }
  }

  /**
   * Works out the proposals' beliefs, and returns what it would teach. Weighing must precede any learning.
   * When `eager`, open requests teach their calls too: the first requests to end are the ones with fewest.
   */
  review(isOver: (request: Member) => boolean, eager: boolean): (model: Model) => void {
    const { steps, window } = this.sampler;
    for (const members of [window.calls, window.requests]) {
      for (const member of members) for (const proposal of member.proposals) proposal.belief = 0;
    }
    const taken: { from: Outlook; step: number; delay: number | undefined; weight: number }[] = [];
    for (const [request, seen] of this.sequences) {
      const over = isOver(request);
      for (const [sequence, count] of seen) {
        const weight = count / this.samples;
        steps.weighAll(request, sequence, (from, act) => {
          const { step, delay, held } = steps;
          for (let at = 0; held >> at; at++) if ((held >> at) & 1) act.proposals[at].belief += weight;
          if (over || (eager && act !== request)) taken.push({ from, step, delay, weight });
        });
      }
    }
    const waits = [...this.sequences].flatMap(([request, seen]) =>
      isOver(request) ? steps.waitsOf(request, [...seen.keys()][seen.size - 1]) : [],
    );
    return (model) => {
      model.overtaking.learn(waits);
      for (const { from, step, delay, weight } of taken) model.habits.learn(from, step, delay, weight);
      for (const request of this.sampler.requests) {
        if (isOver(request)) for (const proposal of request.proposals) model.trust.learn(proposal, request.label);
      }
    };
  }
}

/** When `wary`, a call counts as having no parent only if no request could be its parent. */
export function learnCall(model: Model, call: Member, wary: boolean): void {
  const { label } = call;
  // Where clues tie many calls of a kind to requests, the rest are hardly background calls, however unclear.
  const vouched = label.explained.share(1, 0, 10) > 0.25;
  const background = (wary || vouched) && call.claims.length > 0 && !label.scheduled ? 0 : call.orphanhood;
  let explained = 0;
  for (const proposal of call.proposals) {
    model.trust.learn(proposal, label);
    explained = Math.max(explained, proposal.belief);
  }
  label.explained.add(model.ledger, call.proposals.some(({ trust, belief }) => trust * belief > 0.8) ? 1 : 0, 1);
  label.background.add(model.ledger, 0, 1 - background);
  label.background.add(model.ledger, 1, background);
  label.unexplainedBackground.add(model.ledger, 0, Math.max(0, 1 - background - explained));
  label.unexplainedBackground.add(model.ledger, 1, background);
}
