import { LatticeBuilder } from "./lattice-builder.ts";
import type { Lattice, Lattices } from "./lattices.ts";
import type { Model } from "./model.ts";
import { Sampler } from "./sampler.ts";
import { Steps } from "./steps.ts";
import type { Member, Window } from "./window.ts";

const SWEEPS = 12;
const CERTAIN = 1 - 1e-9;

/**
 * Having no parent starts out unlikely: it needs no learning, and would otherwise win calls whose delays are not known
 * yet. It then gains on any explanation that is no better than chance.
 */
const BACKGROUND_PRIOR = 0.004;
const BACKGROUND_EDGE = 1.3;
const MAX_EXCESS = 8;

function backgroundWeight({ label }: Member): number {
  const unexplained = label.scheduled
    ? label.unexplainedBackground.share(1, 0.98, 20)
    : label.unexplainedBackground.share(1, BACKGROUND_PRIOR, 4);
  // Where clues explain nearly all, a few misses would pass for the bulk of what they leave.
  const share = label.scheduled
    ? unexplained
    : Math.min(unexplained, MAX_EXCESS * label.background.share(1, BACKGROUND_PRIOR, 4));
  const odds = (BACKGROUND_EDGE * share) / Math.max(1 - share, 1e-4);
  return Math.max(odds / (1 + odds), 1e-4);
}

/** Updates a request's bids: how much likelier it is with each call than without. */
function bid(lattice: Lattice): void {
  for (const claim of lattice.claims) {
    const probability = Math.min(claim.probability, CERTAIN);
    const offer = probability / (1 - probability) / claim.price;
    claim.call.demand += offer - claim.bid;
    claim.bid = offer;
  }
}

/** Prices a request's calls by the others' bids. False if nothing has changed much. */
function reprice(lattice: Lattice): boolean {
  let changed = false;
  for (const claim of lattice.claims) {
    const price = 1 / Math.max(claim.call.demand - claim.bid, claim.call.background);
    changed ||= Math.abs(price - claim.price) > 0.02 * claim.price;
    claim.price = price;
  }
  return changed;
}

/** Belief propagation: each request weighs its sequences of calls exactly, and prices settle the rivalry. */
function trade(window: Window, store: Lattices, lattices: readonly Lattice[]): void {
  for (const lattice of lattices) {
    for (const claim of lattice.claims) claim.call.claims.push(claim);
    bid(lattice);
  }
  for (let sweep = 0, changed = true; sweep < SWEEPS && changed; sweep++) {
    changed = false;
    for (const lattice of lattices) {
      if (!reprice(lattice)) continue;
      changed = true;
      store.weigh(lattice);
      bid(lattice);
    }
    // Sums of bids of very different sizes drift.
    for (const call of window.free) {
      let demand = call.background;
      for (const claim of call.claims) demand += claim.bid;
      call.demand = demand;
    }
  }
  for (const call of window.free) {
    let highest = call.background;
    call.orphanhood = call.background / call.demand;
    for (const claim of call.claims) {
      claim.probability = claim.bid / call.demand;
      if (claim.bid <= highest) continue;
      highest = claim.bid;
      call.owner = claim.request;
    }
  }
}

/**
 * Shares a window's free calls out among its requests. Prices find a good assignment quickly but make it look surer
 * than it is, so the probabilities come from sampling around it.
 */
export function solve(model: Model, window: Window): Sampler {
  for (const request of window.requests) {
    for (const proposal of request.proposals) model.trust.rate(proposal, request.label);
  }
  for (const call of window.calls) {
    for (const proposal of call.proposals) model.trust.rate(proposal, call.label);
    call.background = backgroundWeight(call);
    call.demand = call.background;
    call.claims = [];
    call.owner = call.pin;
  }
  const steps = new Steps(model.habits, window);
  const builder = new LatticeBuilder(window, steps);
  const requests = window.requests.filter((request) => builder.concerns(request));
  trade(
    window,
    builder.lattices,
    requests.map((request) => builder.build(request)),
  );
  return new Sampler(window, steps, model.overtaking, requests);
}
