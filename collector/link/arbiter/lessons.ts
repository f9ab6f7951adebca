import type { Model } from "./model.ts";
import type { Sampler } from "./sampler.ts";
import type { Outlook } from "./steps.ts";
import { type Wait, Waits } from "./waits.ts";
import type { Member } from "./window.ts";

/** Only so many of a window's requests, the latest, teach habits. */
const MAX_TEACHERS = 4000;

/** Assignments drawn from one window, to learn from once they are all drawn. */
export class Lessons {
  /** For each assignment, the sequence of each of the sampler's requests. */
  private readonly samples: (readonly Member[])[][] = [];

  constructor(private readonly sampler: Sampler) {}

  /** Notes the sampler's present assignment. */
  note(): void {
    this.samples.push(this.sampler.requests.map(({ sequence }) => sequence));
  }

  /**
   * Works out the proposals' beliefs, and returns what it would teach. Weighing must precede any learning.
   * When `eager`, open requests teach their calls too: the first requests to end are the ones with fewest.
   */
  review(isOver: (request: Member) => boolean, eager: boolean): (model: Model) => void {
    const { samples } = this;
    const { steps, window, requests } = this.sampler;
    for (const members of [window.calls, window.requests]) {
      for (const member of members) for (const proposal of member.proposals) proposal.belief = 0;
    }
    const taken: { from: Outlook; step: number; delay: number; weight: number }[] = [];
    const waits: Wait[] = [];
    requests.forEach((request, place) => {
      const teaches = place >= requests.length - MAX_TEACHERS;
      const over = isOver(request);
      for (let first = 0, next = 1; first < samples.length; first = next++) {
        const sequence = samples[first][place];
        while (next < samples.length && samples[next][place] === sequence) next++;
        const weight = (next - first) / samples.length;
        const own = teaches && over && next === samples.length ? new Waits() : undefined;
        steps.weighAll(request, sequence, sequence.length, own, (from, act) => {
          const { step, delay, held } = steps;
          for (let at = 0; held >> at; at++) if ((held >> at) & 1) act.proposals[at].belief += weight;
          if (teaches && (over || (eager && act !== request))) taken.push({ from, step, delay, weight });
        });
        for (const wait of own?.entries ?? []) waits.push(wait);
      }
    });
    return (model) => {
      model.overtaking.learn(waits);
      for (const { from, step, delay, weight } of taken) model.habits.learn(from, step, delay, weight);
      for (const request of requests) {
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
