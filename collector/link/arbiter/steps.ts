import { bucketOf } from "./delays.ts";
import { type Habits, MODE_PRIORS, Mode, type Progress, REPLY, shapeKey, stepOf } from "./habits.ts";
import type { Label } from "./labels.ts";
import type { Waits } from "./waits.ts";
import type { Member, Window } from "./window.ts";

/** Where rules have something to say, timing alone weighs no more than this: a quiet service makes any delay look apt. */
const TIMING_CAP = 8;
/** A proposal keeps this much of its weight in a step that no request has taken before. */
const LEAST_ORDER = 0.05;
/** How far back among a request's calls a proposal is looked for. */
const MAX_LOOK_BACK = 12;
/** On a shared address, a request is hardly ever made by the server that it goes to. */
const SELF_CALL = 0.002;
const ALIKE = 3;

/** A state of progress, with what the habits say of it. It is valid while the model does not change. */
export class Outlook implements Progress {
  /** By label of the next call. */
  readonly following: (Outlook | undefined)[] = [];
  /** By step. */
  readonly prospects: ({ chance: number; densities: Float64Array } | undefined)[] = [];

  constructor(
    readonly request: Label,
    readonly last: Label | undefined,
    readonly shape: number,
    readonly count: number,
  ) {}
}

/** How a request has come so far: which call it made last, and which it waits for longest. */
export interface Standing {
  outlook: Outlook;
  call: Member | undefined;
  awaited: Member | undefined;
  previous: Standing | undefined;
}

/**
 * Weighs one request's possible steps. A weight says how much likelier the step makes the act than chance would:
 * the learned order, times the learned delay or the odds of the proposals that it bears out.
 */
export class Steps {
  /** Of the step weighed last. */
  step = 0;
  /** Negative where the step has no time. */
  delay = 0;
  since = 0;
  beside = false;
  densities: Float64Array = new Float64Array(0);
  held = 0;
  awaited: Member | undefined = undefined;

  private readonly outlooks = new Map<number, Outlook>();
  /** By label of the request. */
  private readonly starts: (Outlook | undefined)[] = [];
  /** After each call of the sequence weighed last. */
  private readonly standings: Standing[] = [];
  private readonly callsPerRequest: number;

  constructor(
    private readonly habits: Habits,
    private readonly window: Window,
  ) {
    this.callsPerRequest = (window.calls.length + 1) / (window.requests.length + 1);
  }

  start({ label }: Member): Outlook {
    this.starts[label.id] ??= this.intern(new Outlook(label, undefined, 0, 0));
    return this.starts[label.id] as Outlook;
  }

  after(outlook: Outlook, { label }: Member): Outlook {
    outlook.following[label.id] ??= this.intern(
      new Outlook(outlook.request, label, (outlook.shape + label.hash) | 0, outlook.count + 1),
    );
    return outlook.following[label.id] as Outlook;
  }

  /**
   * The weight of the sequence of the first `length` calls, as a logarithm. `waits` is filled with its waits, and
   * `visit` hears of each step just after it is weighed.
   */
  weighAll(
    request: Member,
    calls: readonly Member[],
    length: number,
    waits: Waits | undefined,
    visit?: (from: Outlook, act: Member) => void,
  ): number {
    let state = this.standing(0, this.start(request), undefined, undefined);
    let logarithm = 0;
    let product = 1;
    if (waits) waits.length = 0;
    for (let at = 0; at < length; at++) {
      const call = calls[at];
      const weight = this.weighCall(request, state, call);
      if (weight === 0) return Number.NEGATIVE_INFINITY;
      if (waits) this.noteWait(waits, 1 + call.label.id);
      visit?.(state.outlook, call);
      product *= weight;
      if (product > 1e100 || product < 1e-100) {
        logarithm += Math.log(product);
        product = 1;
      }
      state = this.standing(at + 1, this.after(state.outlook, call), call, this.awaited);
    }
    product *= this.weighReply(request, state);
    if (waits) this.noteWait(waits, REPLY);
    visit?.(state.outlook, request);
    return logarithm + Math.log(product);
  }

  /** 0 if the request cannot make the call. */
  weighCall(request: Member, state: Standing, call: Member): number {
    const served = request.span;
    const made = call.span;
    if (made.partner === served || made.start < served.start) return 0;
    const end = served.openEnded ? Number.POSITIVE_INFINITY : served.end;
    const boost = this.boost(request, state, call);
    const ready = state.awaited ? state.awaited.span.end : served.begun;

    let mode: Mode = Mode.After;
    let since = ready;
    if (made.start > end) {
      if (boost === 0 && !call.pin) return 0;
      mode = Mode.Late;
      since = end;
    } else if (state.call && made.start < ready) {
      mode = made.end < ready ? Mode.Within : Mode.Beside;
      since = state.call.span.begun;
    }
    this.beside = mode === Mode.Within || mode === Mode.Beside;
    const awaits = mode !== Mode.Late && made.end <= end;
    if (!awaits && mode !== Mode.Late) mode = Mode.Outlives;
    this.awaited = awaits && made.end >= ready ? call : state.awaited;
    this.step = stepOf(call.kind, mode);
    this.since = since;
    // A connection opened before the step could begin was opened for something else.
    this.delay = Math.max(0, (made.begun >= since ? made.begun : made.start) - since);

    const { share } = call;
    const { chance: order, densities } =
      state.outlook.prospects[this.step] ??
      this.look(state.outlook, (1 - this.replyPrior(state.outlook)) * share * MODE_PRIORS[mode]);
    this.densities = densities;
    let timing = densities[bucketOf(this.delay)] / call.rate;
    if (call.proposals.length > 0) timing /= 1 + timing / TIMING_CAP;
    else if (made.site.pid === 0 && made.connection.serverPort === served.connection.serverPort) {
      if (made.connection.serverAddress === served.connection.serverAddress) timing *= SELF_CALL;
    }
    const unexplained = call.pin ? 1 : 1 - call.background;
    return (order / share) * timing * unexplained + Math.max(order / share, LEAST_ORDER) * boost * Math.max(1, timing);
  }

  weighReply(request: Member, state: Standing): number {
    const served = request.span;
    const ready = state.awaited ? state.awaited.span.end : served.begun;
    this.step = REPLY;
    this.beside = false;
    this.delay = -1;
    this.held = 0;
    const { chance: order, densities } =
      state.outlook.prospects[REPLY] ?? this.look(state.outlook, this.replyPrior(state.outlook));
    if (served.oneWay && !served.openEnded) return order;
    const open = served.end > this.window.now;
    if (open || served.openEnded || served.incomplete) {
      // Its next step may be yet to come, though less likely the longer it has been idle.
      const idle = Math.max(0, this.window.now - ready);
      const waiting = Math.max(1e-3, 5000 / (5000 + idle));
      return open ? waiting : Math.max(order, waiting);
    }
    this.since = ready;
    this.delay = Math.max(0, served.end - ready);
    this.densities = densities;
    const boost = this.boost(request, state, request);
    let timing = densities[bucketOf(this.delay)] / request.rate;
    if (request.proposals.length > 0) timing /= 1 + timing / TIMING_CAP;
    return order * (timing + boost * Math.max(1, timing));
  }

  /** Before anything is learned, requests are taken to be alike: the reply comes after about the mean count of calls. */
  private replyPrior({ count }: Outlook): number {
    const odds = Math.exp(ALIKE * Math.max(-1, Math.min(1, count + 0.5 - this.callsPerRequest))) / this.callsPerRequest;
    return odds / (1 + odds);
  }

  private standing(depth: number, outlook: Outlook, call: Member | undefined, awaited: Member | undefined): Standing {
    const { standings } = this;
    if (depth === standings.length) standings.push({ outlook, call, awaited, previous: standings.at(-1) });
    const standing = standings[depth];
    standing.outlook = outlook;
    standing.call = call;
    standing.awaited = awaited;
    return standing;
  }

  private noteWait(waits: Waits, step: number): void {
    if (this.delay < 0) return;
    // Calls that run side by side have all waited since the same trigger.
    const trigger = this.beside && waits.length > 0 ? waits.entries[waits.length - 1] : undefined;
    if (trigger) waits.add(step, trigger.from, this.since + this.delay, trigger.densities);
    else waits.add(step, this.since, this.since + this.delay, this.densities);
  }

  private intern(outlook: Outlook): Outlook {
    const key = shapeKey(outlook);
    const known = this.outlooks.get(key);
    if (!known) this.outlooks.set(key, outlook);
    return known ?? outlook;
  }

  private look(outlook: Outlook, prior: number): { chance: number; densities: Float64Array } {
    const { habits, step } = this;
    const prospect = { chance: habits.chance(outlook, step, prior), densities: habits.densities(outlook, step) };
    outlook.prospects[step] = prospect;
    return prospect;
  }

  /** The odds of the act's proposals that hold in this state. */
  private boost(request: Member, state: Standing, act: Member): number {
    let product = 1;
    this.held = 0;
    for (let at = 0; at < act.proposals.length; at++) {
      const { span, trust, field } = act.proposals[at];
      let holds = span === request.span;
      if (span.isCall) {
        let earlier: Standing | undefined = state;
        for (let back = 0; earlier?.call && back < MAX_LOOK_BACK && !holds; back++) {
          holds = earlier.call.span === span;
          earlier = earlier.previous;
        }
        holds ||= state.awaited?.span === span || this.window.calls[span.index].pin === request;
      }
      if (!holds) continue;
      this.held |= 1 << at;
      product *= 1 + (field * trust) / (1 - trust);
    }
    return product - 1;
  }
}
