import { bucketOf } from "./delays.ts";
import { type Habits, MODE_PRIORS, Mode, type Outlook, type Progress, REPLY, stepOf } from "./habits.ts";
import type { Label } from "./labels.ts";
import type { Claim, Member, Window } from "./window.ts";

/** Where rules have something to say, timing alone weighs no more than this: a quiet service makes any delay look apt. */
const TIMING_CAP = 8;
/** How far back among a request's calls a proposal is looked for. */
const MAX_LOOK_BACK = 12;
/** On a shared address, a request is hardly ever made by the server that it goes to. */
const SELF_CALL = 0.002;

/** A way for a request to have come so far: which call it made last, and which it waits for longest. */
export class State implements Progress {
  readonly last: Label | undefined;
  readonly arcs: Arc[] = [];
  /** The likeliest state before it. */
  previous: State | undefined = undefined;
  outlook: Outlook | undefined = undefined;
  claim: Claim | undefined = undefined;
  /** The step to the reply. */
  reply: Arc | undefined = undefined;
  forward = 0;
  backward = 0;
  strongest = 0;
  /** The next state of its level with the same call. */
  twin: State | undefined = undefined;

  constructor(
    readonly request: Label,
    readonly call: Member | undefined,
    readonly awaited: Member | undefined,
    readonly shape: number,
    /** How many of the request's pinned calls it has passed. */
    readonly pins: number,
  ) {
    this.last = call?.label;
  }
}

export interface Arc {
  readonly from: State;
  readonly weight: number;
  readonly step: number;
  readonly delay: number | undefined;
  /** Which of the act's proposals hold, one bit each. */
  readonly held: number;
}

/**
 * Weighs one request's possible steps. A weight says how much likelier the step makes the act than chance would:
 * the learned order, times the learned delay or the odds of the proposals that it bears out.
 */
export class Steps {
  /** Of the step weighed last. */
  step = 0;
  delay: number | undefined = 0;
  held = 0;
  awaits = false;

  private readonly replyPrior: number;

  constructor(
    private readonly habits: Habits,
    private readonly window: Window,
  ) {
    this.replyPrior = (window.requests.length + 1) / (window.requests.length + window.calls.length + 2);
  }

  /** 0 if the request cannot make the call. */
  weighCall(request: Member, state: State, call: Member): number {
    const served = request.span;
    const made = call.span;
    if (made.partner === served) return 0;
    const end = served.oneWay ? Number.POSITIVE_INFINITY : served.end;
    const boost = this.boost(request, state, call);
    const ready = state.awaited ? state.awaited.span.end : served.begun;

    let mode: Mode = Mode.After;
    let since = ready;
    if (made.start > end) {
      if (boost === 0 && !call.pin) return 0;
      mode = Mode.Late;
      since = end;
    } else if (state.call && made.start < ready) {
      mode = Mode.Beside;
      since = state.call.span.begun;
    }
    this.awaits = mode !== Mode.Late && made.end <= end;
    if (!this.awaits && mode !== Mode.Late) mode = Mode.Outlives;
    this.step = stepOf(call.label, mode);
    // A connection opened before the step could begin was opened for something else.
    this.delay = (made.begun >= since ? made.begun : made.start) - since;

    state.outlook ??= this.habits.outlook(state);
    const share = call.label.share;
    const order = this.habits.chance(state.outlook, this.step, (1 - this.replyPrior) * share * MODE_PRIORS[mode]);
    let timing = this.habits.densities(state.outlook, this.step)[bucketOf(this.delay)] / call.rate;
    if (call.proposals.length > 0) timing /= 1 + timing / TIMING_CAP;
    else if (made.site.pid === 0 && made.connection.serverPort === served.connection.serverPort) {
      if (made.connection.serverAddress === served.connection.serverAddress) timing *= SELF_CALL;
    }
    const unexplained = call.pin ? 1 : 1 - call.background;
    return (order / share) * (timing * unexplained + boost * Math.max(1, timing));
  }

  weighReply(request: Member, state: State): number {
    const served = request.span;
    const ready = state.awaited ? state.awaited.span.end : served.begun;
    this.step = REPLY;
    this.delay = undefined;
    this.held = 0;
    state.outlook ??= this.habits.outlook(state);
    const order = this.habits.chance(state.outlook, REPLY, this.replyPrior);
    if (served.open || served.oneWay || served.incomplete) {
      // Its next step may be yet to come, though less likely the longer it has been idle.
      const idle = Math.max(0, this.window.now - ready);
      const waiting = Math.max(1e-3, 5000 / (5000 + idle));
      return served.open ? waiting : Math.max(order, waiting);
    }
    this.delay = served.end - ready;
    const boost = this.boost(request, state, request);
    let timing = this.habits.densities(state.outlook, REPLY)[bucketOf(this.delay)] / request.rate;
    if (request.proposals.length > 0) timing /= 1 + timing / TIMING_CAP;
    return order * (timing + boost * Math.max(1, timing));
  }

  /** The odds of the act's proposals that hold in this state. */
  private boost(request: Member, state: State, act: Member): number {
    let product = 1;
    this.held = 0;
    for (let at = 0; at < act.proposals.length; at++) {
      const { span, trust } = act.proposals[at];
      let holds = span === request.span;
      if (span.isCall) {
        let earlier: State | undefined = state;
        for (let back = 0; earlier?.call && back < MAX_LOOK_BACK && !holds; back++) {
          holds = earlier.call.span === span;
          earlier = earlier.previous;
        }
        holds ||= state.awaited?.span === span || this.window.calls[span.index].pin === request;
      }
      if (!holds) continue;
      this.held |= 1 << at;
      product /= 1 - trust;
    }
    return product - 1;
  }
}
