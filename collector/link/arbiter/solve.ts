import { type Lattice, LatticeBuilder } from "./lattice.ts";
import type { Model } from "./model.ts";
import { Steps } from "./steps.ts";
import type { Member, Window } from "./window.ts";

const SWEEPS = 12;
const CERTAIN = 1 - 1e-9;
/** Steps less likely than this teach nothing. */
const LEAST_LESSON = 0.003;

function backgroundWeight({ label }: Member): number {
  const share = label.scheduled
    ? label.unexplainedBackground.share(1, 0.98, 20)
    : label.unexplainedBackground.share(1, 0.05, 2);
  return Math.min(Math.max(share, 1e-4), 1 - 1e-4);
}

/** Updates a request's bids: how much likelier it is with each call than without. */
function bid(lattice: Lattice, damped: boolean): void {
  for (const claim of lattice.claims) {
    const probability = Math.min(claim.probability, CERTAIN);
    const wanted = probability / (1 - probability) / claim.price;
    const offer = damped ? Math.sqrt(wanted * claim.bid) || wanted : wanted;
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

/**
 * Shares a window's free calls out among its requests, by belief propagation: each request weighs its sequences of
 * calls exactly, and the requests settle their rivalry through prices. Leaves each call's claims with probabilities.
 */
export function solve(model: Model, window: Window): Lattice[] {
  for (const request of window.requests) {
    for (const proposal of request.proposals) model.trust.rate(proposal, request.label);
  }
  for (const call of window.calls) {
    for (const proposal of call.proposals) model.trust.rate(proposal, call.label);
    call.background = backgroundWeight(call);
    call.demand = call.background;
    call.claims = [];
  }
  const builder = new LatticeBuilder(window, new Steps(model.habits, window));
  const lattices = window.requests.filter((request) => builder.concerns(request)).map((one) => builder.build(one));
  for (const lattice of lattices) {
    for (const claim of lattice.claims) claim.call.claims.push(claim);
    bid(lattice, false);
  }
  for (let sweep = 0, changed = true; sweep < SWEEPS && changed; sweep++) {
    changed = false;
    for (const lattice of lattices) {
      if (!reprice(lattice)) continue;
      changed = true;
      lattice.weigh();
      bid(lattice, false);
    }
    // Sums of bids of very different sizes drift.
    for (const call of window.free) call.demand = call.claims.reduce((sum, claim) => sum + claim.bid, call.background);
  }
  noteBeliefs(window, lattices);
  return lattices;
}

function noteBeliefs(window: Window, lattices: readonly Lattice[]): void {
  for (const members of [window.free, window.requests]) {
    for (const member of members) for (const proposal of member.proposals) proposal.belief = 0;
  }
  for (const lattice of lattices) {
    lattice.forEachStep(1e-4, ({ held }, to, probability) => {
      const act = to ? (to.call as Member) : lattice.request;
      for (let at = 0; held >> at; at++) if ((held >> at) & 1) act.proposals[at].belief += probability;
      const claim = to?.claim;
      if (!claim || probability <= claim.heldProbability) return;
      claim.held = held;
      claim.heldProbability = probability;
    });
  }
  for (const call of window.free) for (const claim of call.claims) claim.probability = claim.bid / call.demand;
}

/** Adds what the solver believes of a request to the model. */
export function learnRequest(model: Model, lattice: Lattice): void {
  const { request } = lattice;
  lattice.forEachStep(LEAST_LESSON, ({ from, step, delay }, _to, probability) => {
    model.habits.learn(from, step, delay, probability);
  });
  for (const proposal of request.proposals) model.trust.learn(proposal, request.label);
}

export function learnCall(model: Model, call: Member): void {
  const { label } = call;
  const background = call.background / call.demand;
  let explained = 0;
  for (const proposal of call.proposals) {
    model.trust.learn(proposal, label);
    explained = Math.max(explained, proposal.belief);
  }
  label.background.add(model.ledger, 0, 1 - background);
  label.background.add(model.ledger, 1, background);
  label.unexplainedBackground.add(model.ledger, 0, Math.max(0, 1 - background - explained));
  label.unexplainedBackground.add(model.ledger, 1, background);
}
