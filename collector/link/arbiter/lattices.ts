import type { Claim } from "./window.ts";

/** Beyond this, either way, the weights of a level are scaled back. */
const VAST = 1e100;

function widened<Values extends Float64Array | Int32Array>(values: Values, length: number): Values {
  if (length <= values.length) return values;
  const wider = new (values.constructor as new (length: number) => Values)(length * 2);
  wider.set(values);
  return wider;
}

/** The plausible sequences of calls of one request. Level n holds the states that it can be in after n calls. */
export interface Lattice {
  readonly firstLevel: number;
  lastLevel: number;
  claims: Claim[];
}

/** The lattices of one window, end to end in flat arrays: as objects, they would cost more to collect than to weigh. */
export class Lattices {
  /** Where each level's states, and each state's arcs, begin. Each list has one more entry, where the last one ends. */
  private firstState = new Int32Array(64);
  private firstArc = new Int32Array(256);
  /** By state: which of its lattice's claims it uses or -1, the weight of the step to the reply, and its chance. */
  private claim = new Int32Array(256);
  private reply = new Float64Array(256);
  private chance = new Float64Array(256);
  /** By state: the weight of all that can follow it. */
  private onward = new Float64Array(256);
  /** By arc: the state that it leaves, its weight, and its part of that state's `onward`. */
  private from = new Int32Array(256);
  private weight = new Float64Array(256);
  private part = new Float64Array(256);
  private levels = 0;
  private states = 0;
  private arcs = 0;

  begin(): Lattice {
    return { firstLevel: this.levels, lastLevel: this.levels - 1, claims: [] };
  }

  /** Adds to the state that is added next. */
  addArc(from: number, weight: number): void {
    if (this.arcs === this.from.length) {
      this.from = widened(this.from, this.arcs + 1);
      this.weight = widened(this.weight, this.arcs + 1);
      this.part = widened(this.part, this.arcs + 1);
    }
    this.from[this.arcs] = from;
    this.weight[this.arcs++] = weight;
  }

  /** Returns its number. */
  addState(claim: number, reply: number): number {
    const needed = this.states + 2;
    if (needed > this.claim.length) {
      this.firstArc = widened(this.firstArc, needed);
      this.claim = widened(this.claim, needed);
      this.reply = widened(this.reply, needed);
      this.chance = widened(this.chance, needed);
      this.onward = widened(this.onward, needed);
    }
    this.claim[this.states] = claim;
    this.reply[this.states] = reply;
    this.firstArc[this.states + 1] = this.arcs;
    return this.states++;
  }

  endLevel(lattice: Lattice): void {
    lattice.lastLevel = this.levels++;
    this.firstState = widened(this.firstState, this.levels + 1);
    this.firstState[this.levels] = this.states;
  }

  /** Works out how likely each claim is under the claims' prices. */
  weigh({ firstLevel, lastLevel, claims }: Lattice): void {
    const { firstState, firstArc, claim, reply, chance, onward, from, weight, part } = this;
    const root = firstState[firstLevel];
    const end = firstState[lastLevel + 1];
    for (let state = root; state < end; state++) onward[state] = 0;
    let replyScale = 1;
    for (let level = lastLevel; level >= firstLevel; level--) {
      let highest = 0;
      for (let state = firstState[level]; state < firstState[level + 1]; state++) {
        onward[state] += reply[state] * replyScale;
        if (onward[state] > highest) highest = onward[state];
      }
      const scale = highest > VAST ? 1 / VAST : highest > 0 && highest < 1 / VAST ? VAST : 1;
      replyScale = Math.min(replyScale * scale, VAST * VAST);
      for (let state = firstState[level]; state < firstState[level + 1]; state++) {
        const worth = onward[state] * scale * (claim[state] < 0 ? 1 : claims[claim[state]].price);
        for (let arc = firstArc[state]; arc < firstArc[state + 1]; arc++) {
          part[arc] = weight[arc] * worth;
          onward[from[arc]] += part[arc];
        }
      }
    }
    for (const each of claims) each.probability = 0;
    chance[root] = 1;
    for (let state = root + 1; state < end; state++) {
      let sum = 0;
      for (let arc = firstArc[state]; arc < firstArc[state + 1]; arc++) {
        if (part[arc] > 0) sum += (chance[from[arc]] * part[arc]) / onward[from[arc]];
      }
      chance[state] = sum;
      if (claim[state] >= 0) claims[claim[state]].probability += sum;
    }
  }

  /** Drops the states and claims of the last lattice that are no likelier than `least`, as it was last weighed. */
  prune(lattice: Lattice, least: number): void {
    const { firstState, firstArc, claim, reply, chance, from, weight } = this;
    // The old number of a state leads to its new one, or to -1.
    const moved = this.onward;
    const kept = lattice.claims.filter(({ probability }) => probability > least);
    let count = 0;
    const places = lattice.claims.map(({ probability }) => (probability > least ? count++ : -1));
    const { firstLevel, lastLevel } = lattice;
    let state = firstState[firstLevel];
    let arc = firstArc[state];
    this.levels = firstLevel;
    this.states = state;
    this.arcs = arc;
    for (let level = firstLevel; level <= lastLevel; level++) {
      const before = this.states;
      for (const end = firstState[level + 1]; state < end; state++) {
        const keeps = chance[state] > least;
        for (const arcsEnd = firstArc[state + 1]; arc < arcsEnd; arc++) {
          if (keeps && moved[from[arc]] >= 0) this.addArc(moved[from[arc]], weight[arc]);
        }
        moved[state] = keeps ? this.addState(claim[state] < 0 ? -1 : places[claim[state]], reply[state]) : -1;
      }
      if (this.states === before) break;
      this.endLevel(lattice);
    }
    lattice.claims = kept;
  }
}
