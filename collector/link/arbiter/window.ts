import { appended } from "../appended.ts";
import { Circumstance, CLUES, Clue, maskOf, NAMING } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";
import { CHAINING, closedShare, closes, EXACT_SHARE, linkOf } from "../rules/chain.ts";
import type { Label } from "./labels.ts";
import type { Model } from "./model.ts";
import { Proposal } from "./trust.ts";

/** A proposal that has been right this often, in this many cases, is followed without the solver. */
export const PIN_TRUST = 0.999;
const PIN_EVIDENCE = 50;
/** So is one on a closed chain, where this share of at least this many replies close by the same clue. */
const PROVEN_SHARE = 0.99;
const PROVEN_REPLIES = 30;
/** Where fewer replies close by turns, what a loop does after a wait may follow from anything that it has read. */
const TURNS_SHARE = 0.5;
const DEFERRED_TRUST = 0.05;
/** Jitter makes a call's neighbour a stranger's often enough, and nothing would show it. */
const NEIGHBOUR_TRUST = 0.35;
const TURN_CLUES = maskOf(Clue.Turn, Clue.Connect, Clue.Sibling);
/** Calls on either side from which the rate of calls is taken. */
const RATE_NEIGHBOURS = 200;
/** The clues that only a reply gives. */
const HINDSIGHT = 1 << Clue.Answered;
/** The clues that pick one of the open requests, and so say more the more there are. */
const PICKING_CLUES = maskOf(...NAMING, Clue.Neighbour);
/** A kind of call that the solver places more rarely than this is spared it, but for a part of each window. */
const HOPELESS_SHARE = 0.002;
const HOPELESS_EVIDENCE = 1000;
const STILL_TRIED = { calls: 256, share: 1 / 16 } as const;
const MAX_HINTS = 16;
const MAX_FIELD = 8;
const NO_PROPOSALS: readonly Proposal[] = [];
/** Stand-ins until the solver gives a member lists of its own. */
const NO_CALLS: Member[] = [];
const NO_CLAIMS: Claim[] = [];

/** A request's bid for a call. */
export class Claim {
  /** What the call is worth to the request, given the others' bids. */
  price = 1;
  bid = 0;
  probability = 0;
  /** Its probability before any rival had bid. */
  appeal = 0;

  constructor(
    readonly request: Member,
    readonly call: Member,
  ) {}
}

/** A span in a window. */
export class Member {
  proposals: readonly Proposal[] = NO_PROPOSALS;
  /** The clues that name a span on a closed chain, one bit each. */
  closedClues = 0;
  /** Those of them whose chains nearly always close. */
  provenClues = 0;
  /** Later calls that may well belong with it, in order. */
  followers: Member[] | undefined = undefined;

  /** Calls: the request that a trusted proposal gives it to, and that proposal. */
  pin: Member | undefined = undefined;
  pinProposal: Proposal | undefined = undefined;
  /** Calls: it is taken to have no parent without being weighed, and so teaches nothing. */
  dismissed = false;
  /** Calls: its label, and whether its answer woke anybody, which tells whether it was being waited for. */
  kind = 0;
  /** Calls: its kind's share of the window's calls. */
  share = 1;
  /** Calls: how many calls start per microsecond around it. */
  rate = 0;
  /** Calls: the weight of having no parent, and that plus all bids. */
  background = 0;
  demand = 0;
  claims: Claim[] = NO_CLAIMS;
  /** Calls: the request that it is given to for now, and the probability that it has none. */
  owner: Member | undefined = undefined;
  orphanhood = 0;

  /** Requests: the calls that it is given for now, in order. */
  sequence: Member[] = NO_CALLS;
  /** Requests: the calls pinned to it, in order. */
  pinned: Member[] | undefined = undefined;
  /** Requests: the calls that clues lead to from its reply. */
  hinted: Member[] | undefined = undefined;

  constructor(
    readonly span: PendingSpan,
    readonly label: Label,
    readonly index: number,
  ) {}
}

function follow(leader: Member, call: Member): void {
  if (!leader.followers) leader.followers = [call];
  else if (!leader.followers.includes(call, -4)) leader.followers.push(call);
}

function isHopeless({ placed }: Label): boolean {
  return placed.total >= HOPELESS_EVIDENCE && placed.count(1) < HOPELESS_SHARE * placed.total;
}

/** The undecided requests and calls of one process, by start, with the rules' proposals for them. */
export class Window {
  readonly requests: Member[];
  readonly calls: Member[];
  /** The calls left to the solver. */
  free: Member[] = [];
  private takesTurns = false;
  private readonly provenChains: Clue[] = [];
  private readonly chain: PendingSpan[] = [];

  constructor(
    private readonly model: Model,
    requests: readonly PendingSpan[],
    calls: readonly PendingSpan[],
    /** Nothing later is known. */
    readonly now: number,
  ) {
    this.requests = requests.map((span, index) => new Member(span, model.requestLabels.of(span), index));
    this.calls = calls.map((span, index) => new Member(span, model.callLabels.of(span), index));
    for (const { span, index } of this.requests) span.index = index;
    for (const { span, index } of this.calls) span.index = index;
    // A capture shows no acts to chain.
    for (const clue of calls[0]?.site.pid === 0 ? [] : CHAINING) {
      const share = closedShare(requests, clue);
      const proven = requests.length >= PROVEN_REPLIES && share >= PROVEN_SHARE;
      if (clue === Clue.Turn) this.takesTurns = share >= TURNS_SHARE;
      for (const request of this.requests) this.traceChain(request, clue, proven);
      if (proven) this.provenChains.push(clue);
      if (proven && clue === Clue.Turn && share > EXACT_SHARE) break;
    }
    for (const call of this.calls) {
      this.gatherProposals(call);
      call.label.calls++;
      if (call.closedClues) call.label.onChains++;
    }
  }

  memberOf(span: PendingSpan): Member | undefined {
    const member = (span.isCall ? this.calls : this.requests)[span.index];
    return member?.span === span ? member : undefined;
  }

  /**
   * Pins the calls that need no solver, but for the first `audited`, from which learning goes on.
   * Closed chains check themselves, so only a `thorough` audit takes them in.
   */
  pin(audited: number, thorough: boolean): void {
    this.free = [];
    const tried = thorough ? this.calls.length : Math.max(STILL_TRIED.calls, STILL_TRIED.share * this.calls.length);
    for (const call of this.calls) {
      for (const proposal of call.proposals) this.model.trust.rate(proposal, call.label);
      if (call.index >= audited || (call.provenClues && !thorough)) this.tryPin(call);
      if (!call.pin) this.pinForNow(call);
      call.dismissed = call.index >= tried && call.proposals.length === 0 && isHopeless(call.label);
      if (!call.pin && !call.dismissed) this.free.push(call);
    }
  }

  /** Readies the free calls for the solver. */
  prepare(): void {
    const { calls } = this;
    for (const request of this.requests) this.gatherProposals(request);
    const counts = new Array<number>(this.model.callLabels.all.length * 2).fill(0);
    for (const call of calls) {
      call.kind = call.label.id * 2 + (call.span.act?.clues[Clue.FirstWoken] || call.span.act?.handed ? 1 : 0);
      counts[call.kind]++;
    }
    for (const call of calls) {
      call.share = counts[call.kind] / calls.length;
      const from = Math.max(0, call.index - RATE_NEIGHBOURS);
      const to = Math.min(calls.length - 1, call.index + RATE_NEIGHBOURS);
      // A handful of calls says little: count a quiet tenth of a second with them.
      const quiet = to - from < 24 ? 100_000 : 1;
      call.rate = (to - from + 1) / (calls[to].span.start - calls[from].span.start + quiet);
    }
    const ends = Float64Array.from(this.requests, ({ span }) => span.end).sort();
    let begun = 0;
    let ended = 0;
    for (const call of this.free) {
      while (begun < ends.length && this.requests[begun].span.start <= call.span.start) begun++;
      while (ended < begun && ends[ended] < call.span.start) ended++;
      for (const proposal of call.proposals) {
        if (
          (proposal.clues & PICKING_CLUES || (call.span.act?.relayed && proposal.clues & (1 << Clue.Connect))) &&
          !call.label.scheduled
        )
          proposal.field = Math.min(Math.max(begun - ended - 1, 1), MAX_FIELD);
        const leader = this.memberOf(proposal.span);
        if (leader) follow(leader, call);
      }
    }
  }

  private tryPin(call: Member): void {
    let owner: Member | undefined;
    let best: Proposal | undefined;
    for (const proposal of call.proposals) {
      const proven = proposal.clues & call.provenClues && !call.label.scheduled;
      if (!proven && (proposal.trust < PIN_TRUST || proposal.evidence < PIN_EVIDENCE)) continue;
      const leader = this.memberOf(proposal.span);
      const request = proposal.span.isCall ? leader?.pin : leader;
      if (!request) continue;
      if (owner && request !== owner) return;
      owner = request;
      best ??= proposal;
    }
    if (owner) this.fasten(call, owner, best);
  }

  /** The chain of an open request cannot close yet. A proven clue keeps its calls from the solver until it can. */
  private pinForNow(call: Member): void {
    for (const clue of this.provenChains) {
      const bit = 1 << linkOf(call.span, clue);
      const proposal = call.proposals.find(({ clues }) => clues & bit);
      const leader = proposal && this.memberOf(proposal.span);
      const request = leader?.span.isCall ? leader.pin : leader;
      if (request && request.span.end > this.now && !call.label.scheduled) {
        this.fasten(call, request, proposal);
        return;
      }
    }
  }

  private fasten(call: Member, owner: Member, proposal: Proposal | undefined): void {
    call.pin = owner;
    call.pinProposal = proposal;
    owner.pinned = appended(owner.pinned, call);
  }

  private traceChain(request: Member, clue: Clue, proven: boolean): void {
    const { chain } = this;
    if (!request.span.act) return;
    const closed = closes(request.span, clue, chain);
    if (closed) request.closedClues |= 1 << linkOf(request.span, clue);
    for (const span of chain) {
      const call = this.memberOf(span);
      if (!call) continue;
      if (closed) call.closedClues |= 1 << linkOf(span, clue);
      if (closed && proven) call.provenClues |= 1 << linkOf(span, clue);
      this.hint(request, call);
      const sibling = span.act?.clues[Clue.Sibling];
      if (!closed && sibling && sibling.start >= request.span.start) this.hint(request, this.memberOf(sibling));
    }
  }

  private hint(request: Member, call: Member | undefined): void {
    if (!call) return;
    const { hinted } = request;
    if (!hinted || (hinted.length < MAX_HINTS && !hinted.includes(call))) request.hinted = appended(hinted, call);
  }

  private gatherProposals(member: Member): void {
    const { span } = member;
    if (!span.act) return;
    const { clues, circumstances } = span.act;
    let proposals: Proposal[] | undefined;
    for (let clue = 0; clue < CLUES.length; clue++) {
      const named = clues[clue];
      if (!named || named === span || !this.memberOf(named)) continue;
      if (span.isCall && named.start > span.start) continue;
      let proposal = proposals?.find((other) => other.span === named);
      if (!proposal) {
        proposal = new Proposal(named);
        proposals = appended(proposals, proposal);
      }
      proposal.clues |= 1 << clue;
    }
    if (!proposals) return;
    for (const proposal of proposals) {
      proposal.closed = (proposal.clues & member.closedClues) !== 0;
      proposal.ofCall = span.isCall;
      const named = proposal.span;
      const ofTurn = proposal.clues & TURN_CLUES;
      const deferred = !this.takesTurns && circumstances & Circumstance.Polled && !span.act.relayed;
      const tested = proposal.clues & ~(deferred ? TURN_CLUES : 0);
      if (tested === 0) proposal.ceiling = DEFERRED_TRUST;
      else if (tested === 1 << Clue.Neighbour) proposal.ceiling = NEIGHBOUR_TRUST;
      let key = ofTurn ? circumstances & ~Circumstance.Goroutine : 0;
      key = key * 2 + (span.isCall ? 1 : 0);
      key = key * 3 + (named.isCall ? 0 : named.end < span.start ? 1 : 2);
      key = key * 3 + (proposal.closed ? 0 : member.closedClues ? 1 : 2);
      key = key * 2 + (clues[Clue.Connect] ? 1 : 0);
      proposal.key = (key << CLUES.length) | proposal.clues;
      if (!span.isCall || named.isCall) continue;
      const open = named.end > this.now;
      const early = proposal.clues & ~(open ? 0 : HINDSIGHT);
      if (early) proposal.earlyKey = ~(((ofTurn ? circumstances : 0) << CLUES.length) | early);
      if (open) proposal.key = proposal.earlyKey;
    }
    member.proposals = proposals;
  }
}
