import type { Side } from "../../../protocols/protocol.ts";
import type { Moment } from "../../../streams/moment.ts";
import type { Recorder } from "../../../streams/recorder.ts";
import type { Conversation } from "../../../streams/streams.ts";
import { type EventCursor, EventFlag, EventKind } from "../events.ts";
import { Outbox, type OutboxBudget } from "./outbox.ts";
import { type SessionHost, TlsSession } from "./session.ts";

/** Library objects of one process that have written but are not yet matched with a socket. */
const UNBOUND_LIMIT = 1024;
const READER_LIMIT = 4096;
const NEWCOMER_LIMIT = 64;
/** Microseconds for which records wait for plaintext, and plaintext for its first record. */
const RECORD_PATIENCE = 500_000;
const PLAINTEXT_PATIENCE = 10_000_000;

/** One process's library objects, by their addresses. */
class Library {
  readonly bound = new Map<number, TlsSession>();
  readonly unbound = new Map<number, Outbox>();
  /** The session from which each thread or goroutine last read. */
  readonly readers = new Map<number, TlsSession>();
  /** The latest sessions that were seen before they were bound. */
  readonly newcomers: TlsSession[] = [];
  /** Whose plaintext each of them last offered. */
  readonly writers = new Map<number, number>();
}

/** Matches the plaintext that TLS libraries see with the connections that carry it. */
export class TlsSessions implements SessionHost {
  losses = 0;
  private readonly libraries = new Map<number, Library>();
  private readonly bindings = new Map<TlsSession, { library: Library; address: number }>();
  private readonly withholding = new Set<TlsSession>();
  private readonly budget: OutboxBudget = { bytes: 0, writes: 0 };
  /** Of the bytes on the wire that are being read. */
  private library = new Library();
  private context = 0;

  constructor(private readonly recorder: Recorder) {}

  open(conversation: Conversation, local: Side): TlsSession {
    return new TlsSession(conversation, local, this);
  }

  /** Comes before the session is given an event's bytes. */
  enter(session: TlsSession, event: EventCursor, moment: Moment): void {
    this.library = this.libraryOf(event.pid);
    this.context = moment.goroutine || moment.thread;
    if (!(event.flags & EventFlag.Sent)) remember(this.library.readers, this.context, session);
    if (session.outbox) return;
    this.withholding.add(session);
    const { newcomers } = this.library;
    if (!newcomers.includes(session) && newcomers.push(session) > NEWCOMER_LIMIT) newcomers.shift();
  }

  handle(event: EventCursor, moment: Moment): void {
    const library = this.libraryOf(event.pid);
    const context = moment.goroutine || moment.thread;
    const address = event.subject;
    const session = library.bound.get(address);
    if (event.kind === EventKind.ShortPlaintext) {
      (session?.outbox ?? library.unbound.get(address))?.shorten(event.length);
    } else if (event.flags & EventFlag.Sent) {
      if (!session) remember(library.writers, context, address);
      const outbox = session?.outbox ?? this.unboundOutbox(library, address);
      if (!outbox.add(event, (event.flags & EventFlag.Continues) !== 0, moment.time))
        this.recorder.drop("plaintext limit", 1);
    } else {
      const filled = (event.flags & EventFlag.Filled) !== 0;
      if (session?.read(event, filled, moment, false)) return;
      // A library's object can outlive its socket's binding, or be reused before that socket is closed.
      const reader =
        library.readers.get(context) ?? (session ? undefined : this.onlyUnread(library, event.length, filled));
      const mayBeOther = reader && reader !== session && (!session || !reader.outbox);
      if (mayBeOther && reader.read(event, filled, moment, false)) this.bindReader(library, address, reader);
      else session?.read(event, filled, moment, true);
    }
  }

  claim(session: TlsSession, accepts: (outbox: Outbox) => boolean): Outbox | undefined {
    const { library } = this;
    // Most programs write to the socket at once. Those that put it off keep their order.
    const latest = library.writers.get(this.context) ?? 0;
    for (const address of [latest, ...library.unbound.keys()]) {
      const outbox = library.unbound.get(address);
      if (!outbox || !accepts(outbox)) continue;
      this.bind(library, address, session);
      return outbox;
    }
    return undefined;
  }

  close(session: TlsSession): void {
    session.release();
    this.unbind(session);
    this.withholding.delete(session);
  }

  forgetProcess(pid: number): void {
    for (const outbox of this.libraries.get(pid)?.unbound.values() ?? []) outbox.clear();
    this.libraries.delete(pid);
  }

  /** Gives up on what has waited too long, and returns the time up to which nothing is withheld. */
  expire(now: number): number {
    let watermark = now;
    for (const session of this.withholding) {
      const since = session.withheldSince ?? Number.NEGATIVE_INFINITY;
      if (now - since < RECORD_PATIENCE) {
        watermark = Math.min(watermark, since);
      } else {
        session.release();
        this.withholding.delete(session);
      }
    }
    for (const { unbound } of this.libraries.values()) {
      for (const [address, outbox] of unbound) {
        if (now - outbox.lastTime > PLAINTEXT_PATIENCE && unbound.delete(address)) outbox.clear();
      }
    }
    return watermark;
  }

  /** Go may decrypt in a new goroutine what came in with the handshake. Then just one connection must fit. */
  private onlyUnread(library: Library, count: number, filled: boolean): TlsSession | undefined {
    const fitting = library.newcomers.filter((session) => !session.outbox && session.hasUnread(count, filled));
    return fitting.length === 1 ? fitting[0] : undefined;
  }

  private libraryOf(pid: number): Library {
    const library = this.libraries.get(pid) ?? new Library();
    this.libraries.set(pid, library);
    return library;
  }

  private unboundOutbox({ unbound }: Library, address: number): Outbox {
    const outbox = unbound.get(address) ?? new Outbox(this.budget);
    unbound.set(address, outbox);
    if (unbound.size > UNBOUND_LIMIT) {
      const [[oldest, evicted]] = unbound;
      evicted.clear();
      unbound.delete(oldest);
    }
    return outbox;
  }

  private bindReader(library: Library, address: number, session: TlsSession): void {
    const outbox = library.unbound.get(address) ?? new Outbox(this.budget);
    // Whatever it was given before this end last wrote has gone out unmatched.
    if (outbox.lastTime <= session.lastWriteTime) outbox.clear();
    this.bind(library, address, session);
    session.outbox = outbox;
  }

  private bind(library: Library, address: number, session: TlsSession): void {
    const former = library.bound.get(address);
    if (former) this.unbind(former);
    this.unbind(session);
    library.unbound.delete(address);
    library.bound.set(address, session);
    this.bindings.set(session, { library, address });
  }

  private unbind(session: TlsSession): void {
    const binding = this.bindings.get(session);
    binding?.library.bound.delete(binding.address);
    this.bindings.delete(session);
    session.outbox?.clear();
    session.outbox = undefined;
  }
}

function remember<Value>(byContext: Map<number, Value>, context: number, value: Value): void {
  if (byContext.size >= READER_LIMIT) byContext.clear();
  byContext.set(context, value);
}
