import { type Batch, type Operation, RecordFlag, RecordKind, type Token } from "../../proto/records.ts";
import type { Reading } from "../reading.ts";
import { type Actor, Actors } from "./actors.ts";
import { BoundedMap } from "./bounded-map.ts";
import { Census } from "./census.ts";
import type { Context } from "./context.ts";
import { ContextEvents } from "./context-events.ts";
import { chargeCpu } from "./cpu.ts";
import { Gaps } from "./gaps.ts";
import { type LineSink, LogLinker } from "./logs/log-linker.ts";
import { Act, type Clock, type Mark, PendingSpan, type Site, type Ticket } from "./pending-span.ts";
import { spawned, woke } from "./rules/handover.ts";
import { disownCalls, forgetInput } from "./rules/lost.ts";

/** Beyond this, a run's oldest open exchanges become unfinished spans. */
const MAX_OPEN_EXCHANGES = 250_000;
/** Small integers need no allocation. */
const MOMENTS = 2 ** 30;
const MAX_SKIPPED = 4096;
const MAX_OPERATIONS = 65_536;
const MAX_UNUSED_CONNECTIONS = 65_536;

export interface SpanSink extends LineSink {
  /** `home` is the actor among whose requests and calls the span is weighed, if any. */
  begin(span: PendingSpan, home: Actor | undefined, context: Context | undefined): void;
  /** A call of a process that has served no request so far. */
  overhear(call: PendingSpan, actor: Actor): void;
  end(span: PendingSpan): void;
  observe(reading: Reading): void;
}

/** A broker's delivery follows from its message, whatever the broker's threads were doing. */
function isDelivery(call: PendingSpan): boolean {
  return (call.flags & RecordFlag.Pushed) !== 0 && call.tokens.some(({ within }) => within > 0);
}

/** Turns one run's records into spans, with the clues of the rules that follow contexts. */
export class SpanReader {
  /** When records of any process were lost. */
  readonly gaps = new Gaps();
  /** From the first record that speaks of logs. */
  logs: LogLinker | undefined = undefined;
  private readonly actors: Actors;
  private readonly census: Census;
  private readonly events = new ContextEvents();
  /** By exchange. In a capture it holds the call, whose partner is the request. */
  private readonly open = new Map<number, PendingSpan>();
  private readonly operations = new BoundedMap<string, Operation>(MAX_OPERATIONS);
  /** In a capture: when each connection that has carried nothing yet was opened. */
  private readonly opened = new BoundedMap<number, number>(MAX_UNUSED_CONNECTIONS);
  /** By exchange whose Request was lost: when the next one began. */
  private readonly skipped = new BoundedMap<number, number>(MAX_SKIPPED);
  private order = 0;
  private lastExchange = Number.POSITIVE_INFINITY;

  private batch!: Batch;
  private ticket!: Ticket;
  private batchOperations: Operation[] = [];
  private batchActors: (Actor | undefined)[] = [];
  private nextToken = 0;

  constructor(
    clock: Clock,
    private readonly sink: SpanSink,
  ) {
    this.actors = new Actors(clock);
    this.census = new Census(clock, this.open, this.gaps);
  }

  read(batch: Batch, ticket: Ticket): void {
    this.batch = batch;
    this.ticket = ticket;
    this.batchOperations = batch.operations.map((operation) => this.intern(operation));
    this.batchActors = batch.processes.map(() => undefined);
    this.nextToken = 0;
    this.census.note(batch);
    const { kind, time, tokenCount } = batch.columns;
    for (let row = 0; row < kind.length; row++) {
      if (time[row] >= this.census.dueAt) this.takeReading(time[row]);
      if (batch.capture) this.readCaptured(row);
      else this.readLive(row);
      this.nextToken += tokenCount[row];
    }
    if (batch.watermark >= this.census.dueAt && !batch.capture) this.takeReading(batch.watermark);
  }

  /** Ends the exchanges that began before `before` as unfinished, at `time`. */
  giveUp(before: number, time: number): void {
    for (const [exchange, span] of this.open) {
      if (span.start >= before) return;
      this.abandon(exchange, span, time);
    }
  }

  private takeReading(time: number): void {
    const reading = this.census.take(time, this.batch.capture);
    if (reading) this.sink.observe(reading);
  }

  private abandon(exchange: number, span: PendingSpan, time: number): void {
    this.open.delete(exchange);
    for (const side of span.site.pid === 0 && span.partner ? [span, span.partner] : [span]) {
      side.end = Math.max(time, side.start);
      side.flags |= RecordFlag.Unanswered;
      side.incomplete = true;
      this.sink.end(side);
    }
  }

  private intern(operation: Operation): Operation {
    const key = JSON.stringify(operation);
    const known = this.operations.get(key);
    if (!known) this.operations.set(key, operation);
    return known ?? operation;
  }

  private readCaptured(row: number): void {
    const { kind, time, lead, subject, connection } = this.batch.columns;
    if (kind[row] === RecordKind.Request) this.beginCaptured(row);
    else if (kind[row] === RecordKind.Reply) {
      const call = this.open.get(subject[row]);
      this.open.delete(subject[row]);
      if (call) this.end(row, call);
      if (call?.partner) this.end(row, call.partner);
    } else if (kind[row] === RecordKind.Connect && connection[row] > 0) {
      this.opened.set(this.batch.connections[connection[row] - 1].id, time[row]);
    } else if (kind[row] === RecordKind.Gap) this.gaps.add(time[row] - lead[row], time[row]);
  }

  private beginCaptured(row: number): void {
    const { columns, connections } = this.batch;
    const connection = connections[columns.connection[row] - 1];
    const pushed = (columns.flags[row] & RecordFlag.Pushed) !== 0;
    const client = this.actors.atAddress(connection.clientAddress);
    const server = this.actors.atAddress(connection.serverAddress);
    const serverSite = this.actors.serverSite(server, connection, this.batchOperations[columns.operation[row] - 1]);
    const [caller, callee] = pushed ? [server, client] : [client, server];
    const call = this.begin(row, true, pushed ? serverSite : client.site);
    const request = this.begin(row, false, pushed ? client.site : serverSite);
    call.begun = this.opened.get(connection.id) ?? call.start;
    this.opened.delete(connection.id);
    call.partner = request;
    request.partner = call;
    call.adopt(request, "tcp", 1);
    this.keepOpen(columns.subject[row], call);

    const home = isDelivery(call) ? undefined : caller;
    if (home) call.act = new Act();
    this.sink.begin(call, home, undefined);
    callee.serves = true;
    this.sink.begin(request, callee, undefined);
  }

  private readLive(row: number): void {
    const { columns } = this.batch;
    const time = columns.time[row];
    const actor = this.actorOf(row);
    if (columns.kind[row] === RecordKind.Gap) (actor?.site.gaps ?? this.gaps).add(time - columns.lead[row], time);
    else if (columns.kind[row] === RecordKind.Reply || columns.kind[row] === RecordKind.Part) this.advance(row, actor);
    else if (columns.kind[row] === RecordKind.Log) this.readLog(row, actor);
    else if (actor) this.readEvent(row, actor, time);
  }

  private readLog(row: number, actor: Actor | undefined): void {
    this.logs ??= new LogLinker(this.sink, this.gaps);
    const tokens = this.batch.tokenHashes.slice(this.nextToken, this.nextToken + this.batch.columns.tokenCount[row]);
    if (actor) this.logs.read(this.batch, row, tokens, actor);
  }

  private readEvent(row: number, actor: Actor, time: number): void {
    const { columns, connections } = this.batch;
    const subject = columns.subject[row];
    const flags = columns.flags[row];
    const [thread, goroutine] = flags & RecordFlag.Goroutine ? [0, subject] : [subject, 0];
    switch (columns.kind[row]) {
      case RecordKind.Request:
        this.beginLive(row, actor);
        break;
      case RecordKind.Connect:
        if (columns.connection[row] === 0) break;
        this.events.connect(this.contextOf(row, actor), connections[columns.connection[row] - 1], time, this.mark(row));
        this.logs?.connect(
          actor,
          this.contextOf(row, actor),
          connections[columns.connection[row] - 1].id,
          columns.polls[row],
        );
        break;
      case RecordKind.Check:
        if (columns.connection[row] === 0) break;
        this.events.check(this.contextOf(row, actor), connections[columns.connection[row] - 1]);
        break;
      case RecordKind.Close:
        if (columns.connection[row] > 0) this.events.close(connections[columns.connection[row] - 1].id);
        break;
      case RecordKind.Spawn:
        if (flags & RecordFlag.Process) this.actors.spawn(actor, this.contextOf(row, actor), subject, time);
        else spawned(this.contextOf(row, actor), actor.newContext(thread, goroutine));
        break;
      case RecordKind.Wake:
        woke(this.contextOf(row, actor), actor.context(thread, goroutine));
        break;
      case RecordKind.Exit:
        if (flags & RecordFlag.Process) this.actors.exit(actor);
        else actor.endThread(columns.thread[row]);
        break;
    }
  }

  private beginLive(row: number, actor: Actor): void {
    const { columns } = this.batch;
    const span = this.begin(row, (columns.flags[row] & RecordFlag.Sent) !== 0, actor.site);
    const exchange = columns.subject[row];
    if (exchange > this.lastExchange + 1) this.gaps.add(span.start, span.start);
    for (let lost = Math.max(this.lastExchange + 1, exchange - MAX_SKIPPED); lost < exchange; lost++) {
      this.skipped.set(lost, span.start);
    }
    this.lastExchange = exchange;
    this.keepOpen(exchange, span);

    const context = this.contextOf(row, actor);
    this.charge(row, actor, span);
    if (!span.isCall) actor.serves = true;
    const home = span.isCall && isDelivery(span) ? undefined : actor.homeAt(span.start);
    if (home) span.act = new Act();
    if (!span.isCall) this.events.read(context, span, this.mark(row));
    else if (home) this.events.call(actor, context, span, this.mark(row));
    else if (!actor.serves) this.sink.overhear(span, actor);
    if (home) this.logs?.begin(home, context, span, columns.polls[row]);
    this.sink.begin(span, home, context);
  }

  /** More bytes of an exchange, or its last. */
  private advance(row: number, actor: Actor | undefined): void {
    const { columns } = this.batch;
    const flags = columns.flags[row];
    const span = this.open.get(columns.subject[row]);
    const ends = columns.kind[row] === RecordKind.Reply;
    if (!span) {
      const since = this.skipped.get(columns.subject[row]);
      if (!actor || since === undefined) return;
      if (flags & RecordFlag.Sent) disownCalls(this.contextOf(row, actor), since, columns.polls[row]);
      else forgetInput(this.contextOf(row, actor));
      return;
    }
    if (actor && !(flags & RecordFlag.Unanswered)) this.charge(row, actor, span);
    const ofReply = ends ? !span.oneWay : (flags & RecordFlag.OfReply) !== 0;
    if (actor && span.act && !(flags & RecordFlag.Unanswered)) {
      // A reply that was recorded late is no news of what its context is doing.
      const isNews = columns.time[row] >= actor.context(columns.thread[row], columns.goroutine[row]).time;
      if (isNews && ofReply === span.isCall) this.events.read(this.contextOf(row, actor), span, this.mark(row));
      else if (isNews && ofReply) this.events.reply(this.contextOf(row, actor), span, this.mark(row));
      if (this.logs && isNews && (ofReply || !span.isCall)) {
        this.logs.advance(actor, this.contextOf(row, actor), span, ofReply && !span.isCall, columns.polls[row]);
      }
    }
    if (!ends) return;
    this.open.delete(columns.subject[row]);
    this.end(row, span);
  }

  private charge(row: number, actor: Actor, span: PendingSpan): void {
    const { cpu, flags, thread, goroutine, time } = this.batch.columns;
    if (cpu[row] === 0) return;
    const wrote = (flags[row] & RecordFlag.Sent) !== 0;
    chargeCpu(actor.context(thread[row], goroutine[row]), span, wrote, cpu[row] - 1, time[row]);
  }

  private begin(row: number, isCall: boolean, site: Site): PendingSpan {
    const { columns, strings, connections } = this.batch;
    const connection = connections[columns.connection[row] - 1];
    const operation = this.batchOperations[columns.operation[row] - 1];
    const span = new PendingSpan(
      isCall,
      columns.time[row] - columns.lead[row],
      site,
      connection,
      operation,
      this.ticket,
    );
    if (!isCall) span.begun = columns.time[row];
    span.flags = columns.flags[row];
    span.target = strings[columns.text[row]];
    span.key = columns.key[row];
    span.trace = strings[columns.trace[row]];
    span.headers = strings[columns.headers[row]];
    if (columns.tokenCount[row] > 0) span.tokens = this.tokensOf(row);
    return span;
  }

  private end(row: number, span: PendingSpan): void {
    const { columns, strings } = this.batch;
    const flags = columns.flags[row];
    span.end = Math.max(columns.time[row], span.start);
    span.flags |= flags & (RecordFlag.Error | RecordFlag.Unanswered);
    span.status = strings[columns.text[row]];
    span.replyKey = columns.key[row];
    span.requestBytes = columns.requestBytes[row];
    span.replyBytes = columns.replyBytes[row];
    if (flags & (RecordFlag.Damaged | RecordFlag.Unanswered)) span.incomplete = true;
    if (columns.tokenCount[row] > 0) span.replyTokens = this.tokensOf(row);
    this.sink.end(span);
  }

  private keepOpen(exchange: number, span: PendingSpan): void {
    const twin = this.open.get(exchange);
    if (twin) this.abandon(exchange, twin, span.start);
    if (this.open.size >= MAX_OPEN_EXCHANGES) {
      for (const [oldest, open] of this.open) {
        if (this.open.size < MAX_OPEN_EXCHANGES * 0.9) break;
        this.abandon(oldest, open, span.start);
        this.sink.drop("open exchanges");
      }
    }
    this.open.set(exchange, span);
  }

  private tokensOf(row: number): Token[] {
    const { columns, tokenHashes, tokenWithins } = this.batch;
    // A list that grows by pushing takes room for 17 entries.
    const tokens = new Array<Token>(columns.tokenCount[row]);
    for (let at = 0; at < tokens.length; at++) {
      tokens[at] = { hash: tokenHashes[this.nextToken + at], within: tokenWithins[this.nextToken + at] };
    }
    return tokens;
  }

  private actorOf(row: number): Actor | undefined {
    const index = this.batch.columns.process[row] - 1;
    if (index < 0) return undefined;
    const process = this.batch.processes[index];
    const known = this.batchActors[index];
    // An exec renames a process in the middle of a batch.
    if (known?.site.service === process.service) return known;
    const actor = this.actors.ofProcess(process);
    this.batchActors[index] = actor;
    return actor;
  }

  private contextOf(row: number, actor: Actor): Context {
    const { thread, goroutine, time } = this.batch.columns;
    const context = actor.context(thread[row], goroutine[row]);
    if (context.multiplexes && context.time < time[row] && actor.site.gaps.touch(context.time, time[row]))
      forgetInput(context);
    context.time = time[row];
    return context;
  }

  private mark(row: number): Mark {
    const { thread, polls, time } = this.batch.columns;
    return { thread: thread[row], polls: polls[row], moment: (time[row] % MOMENTS) | 0, order: this.order++ };
  }
}
