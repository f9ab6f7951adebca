import { CLUES, Clue, maskOf } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";
import type { Label } from "./labels.ts";
import { type Ledger, Tally } from "./tally.ts";

const MAX_CASES = 2048;
const MAX_CASES_PER_LABEL = 256;
const PRIOR_WEIGHT = 2;
const LABEL_PRIOR_WEIGHT = 10;
const CLUE_PRIOR_WEIGHT = 20;
const MAX_TRUST = 0.9999;

/** The clues that speak of a timer's call as readily as of any other. */
const INCIDENTAL = maskOf(Clue.Turn, Clue.Connect, Clue.Queue, Clue.Sibling, Clue.Neighbour, Clue.Handover);
/** All but a trace id do so now and then: a lock is let go, a loop has one request, a constant looks rare. */
const FALLIBLE = ~maskOf(Clue.Header);
/** Where only incidental clues tie a kind of call to requests, the order of calls has to beat chance by this much. */
const SUSPICION = 2.5;

/** The clues of one act that agree on a span. */
export class Proposal {
  /** One bit for each clue. */
  clues = 0;
  /** How often a proposal like it is right. */
  trust = 0;
  /** How many others it could as well have named, were it wrong. */
  field = 1;
  /** How many like it the trust rests on, for this kind of call. */
  evidence = 0;
  /** The solver's belief that it is right. */
  belief = 0;
  /** Lower where no reply can test it: what is learned of it may be no more than the solver's own guesses. */
  ceiling = MAX_TRUST;
  /** It is made for a call, and not for a reply. */
  ofCall = false;
  /** A chain of clues from a reply to its request runs through it. */
  closed = false;
  /** Tells its case from others: the clues, and the act's circumstances. */
  key = 0;
  /** Its case as it looks, or looked, before the request's end has added to the evidence. */
  earlyKey = 0;

  constructor(readonly span: PendingSpan) {}
}

function tallyOf(cases: Map<number, Tally>, key: number, limit: number): Tally | undefined {
  let tally = cases.get(key);
  if (!tally && cases.size < limit) {
    tally = new Tally();
    cases.set(key, tally);
  }
  return tally;
}

/** How far each combination of clues can be trusted in one service. */
export class Trust {
  private readonly cases = new Map<number, Tally>();
  /** For calls, whatever the other clues said. A case that is new starts from these. */
  private readonly byClue = CLUES.map(() => new Tally());

  constructor(private readonly ledger: Ledger) {}

  rate(proposal: Proposal, label: Label): void {
    const prior = this.priorOf(proposal);
    let general = this.cases.get(proposal.key)?.share(1, prior, PRIOR_WEIGHT) ?? prior;
    const incidental = !proposal.closed && (proposal.clues & ~INCIDENTAL) === 0;
    const suspect = incidental && label.calls > 0 && label.onChains < label.calls * 0.02;
    if (suspect) general = Math.min(general, prior);
    let { ceiling } = proposal;
    if (!proposal.closed && (proposal.clues & ~FALLIBLE) === 0) {
      const foreground = label.background.share(0, 1, PRIOR_WEIGHT);
      general *= foreground;
      if (label.scheduled) general *= incidental ? 0.02 : 0.2;
      // What was learned before the timer was noticed must not keep itself alive.
      if (incidental) ceiling = Math.min(ceiling, label.scheduled ? 0.02 : 2 * foreground ** 2);
    }
    const own = label.trust.get(proposal.key);
    const trust = Math.min(own?.share(1, general, LABEL_PRIOR_WEIGHT) ?? general, ceiling);
    proposal.trust = suspect ? trust / (trust + (1 - trust) * SUSPICION) : trust;
    proposal.evidence = own?.total ?? 0;
  }

  learn(proposal: Proposal, label: Label): void {
    // Calls that are decided while the request they name is open are mostly those for which the clue was overruled.
    if (proposal.key === proposal.earlyKey) return;
    const belief = Math.min(proposal.belief, 1);
    for (let clue = 0; proposal.ofCall && clue < CLUES.length; clue++) {
      if (!(proposal.clues & (1 << clue))) continue;
      this.byClue[clue].add(this.ledger, 0, 1 - belief);
      this.byClue[clue].add(this.ledger, 1, belief);
    }
    for (const key of proposal.earlyKey ? [proposal.key, proposal.earlyKey] : [proposal.key]) {
      for (const tally of [tallyOf(this.cases, key, MAX_CASES), tallyOf(label.trust, key, MAX_CASES_PER_LABEL)]) {
        tally?.add(this.ledger, 0, 1 - belief);
        tally?.add(this.ledger, 1, belief);
      }
    }
  }

  private priorOf({ clues, closed, ofCall }: Proposal): number {
    let doubt = closed ? 0.05 : 1;
    for (let clue = 0; clue < CLUES.length; clue++) {
      if (!(clues & (1 << clue))) continue;
      const { prior } = CLUES[clue];
      doubt *=
        1 - (ofCall ? Math.min(this.byClue[clue].share(1, prior, CLUE_PRIOR_WEIGHT), Math.max(prior, 0.9)) : prior);
    }
    return Math.min(1 - doubt, 0.99);
  }
}
