import { createHash } from "node:crypto";
import type { Operation } from "../../proto/records.ts";
import type { Span } from "../path.ts";
import { patternHash, stepHash } from "../pattern.ts";
import type { Database, Statement } from "./database.ts";

const MAX_CACHED_ENTRIES = 100_000;
const MAX_CACHED_CHARACTERS = 16_000_000;
/** An operation's sites are searched in turn; past this many, by their text. */
const MAX_SITES_SEARCHED = 16;

interface Entry {
  readonly id: number;
  /** The start of the newest path that needs the row, which tells retention when the row can go. */
  lastMinute: number;
}

export interface HashedEntry extends Entry {
  readonly hash: number;
}

export interface SiteEntry extends Entry {
  readonly step: HashedEntry;
}

type KnownSite = Pick<Span, "kind" | "service" | "host" | "transport" | "serverAddress" | "serverPort"> & {
  entry: SiteEntry;
};

/** A table of interned values, found by their hash. */
class Interned {
  private readonly select: Statement<Entry>;
  private readonly insert: Statement;
  private readonly update: Statement;

  constructor(database: Database, table: string, valueColumns: number) {
    this.select = database.prepare(`SELECT id, last_minute AS lastMinute FROM ${table} WHERE hash = ?`);
    this.insert = database.prepare(`INSERT INTO ${table} VALUES (NULL, ?, ?${", ?".repeat(valueColumns)})`);
    this.update = database.prepare(`UPDATE ${table} SET last_minute = ? WHERE id = ?`);
  }

  intern(hash: number | Buffer, minute: number, values: unknown[]): Entry {
    return (
      this.select.get(hash) ?? { id: Number(this.insert.run(hash, minute, values).lastInsertRowid), lastMinute: minute }
    );
  }

  touch(entry: Entry, minute: number): void {
    if (minute <= entry.lastMinute) return;
    entry.lastMinute = minute;
    this.update.run(minute, entry.id);
  }
}

/** Gives small numbers to the steps, sites and patterns of the paths being written. */
export class Dictionary {
  private readonly stepTable: Interned;
  private readonly siteTable: Interned;
  private readonly patternTable: Interned;
  private readonly steps = new Map<number, HashedEntry>();
  private readonly sites = new Map<string, SiteEntry>();
  private readonly patterns = new Map<number, HashedEntry>();
  private byOperation = new WeakMap<Operation, { text: string; known: KnownSite[] }>();
  private characters = 0;

  constructor(database: Database) {
    this.stepTable = new Interned(database, "steps", 4);
    this.siteTable = new Interned(database, "sites", 6);
    this.patternTable = new Interned(database, "patterns", 1);
  }

  /** Must follow a rollback or a deletion of rows. */
  forget(): void {
    this.steps.clear();
    this.sites.clear();
    this.patterns.clear();
    this.byOperation = new WeakMap();
    this.characters = 0;
  }

  sitesOf(spans: readonly Span[], minute: number): SiteEntry[] {
    if (this.sites.size + this.patterns.size > MAX_CACHED_ENTRIES || this.characters > MAX_CACHED_CHARACTERS) {
      this.forget();
    }
    return spans.map((span) => {
      const site = this.siteOf(span, minute);
      this.siteTable.touch(site, minute);
      this.stepTable.touch(site.step, minute);
      return site;
    });
  }

  patternOf(spans: readonly Span[], sites: readonly SiteEntry[], minute: number): HashedEntry {
    const steps = sites.map((site) => site.step);
    const hash = patternHash(spans, steps);
    let pattern = this.patterns.get(hash);
    if (!pattern) {
      const stepIds = JSON.stringify([...new Set(steps.map((step) => step.id))]);
      pattern = { ...this.patternTable.intern(hash, minute, [stepIds]), hash };
      this.patterns.set(hash, pattern);
    }
    this.patternTable.touch(pattern, minute);
    return pattern;
  }

  private siteOf(span: Span, minute: number): SiteEntry {
    const { kind, service, host, transport, serverAddress, serverPort, operation } = span;
    let seen = this.byOperation.get(operation);
    if (!seen) {
      seen = { text: JSON.stringify([operation.protocol, operation.name, operation.attributes]), known: [] };
      this.byOperation.set(operation, seen);
    }
    for (const site of seen.known) {
      if (site.kind !== kind || site.serverPort !== serverPort || site.service !== service) continue;
      if (site.host === host && site.serverAddress === serverAddress && site.transport === transport) return site.entry;
    }
    const text = JSON.stringify([kind, service, host, transport, serverAddress, serverPort]) + seen.text;
    const entry = this.sites.get(text) ?? this.internSite(span, text, minute);
    if (seen.known.length === MAX_SITES_SEARCHED) seen.known.shift();
    seen.known.push({ kind, service, host, transport, serverAddress, serverPort, entry });
    return entry;
  }

  private internSite(span: Span, text: string, minute: number): SiteEntry {
    const { protocol, name, attributes } = span.operation;
    const hash = stepHash(span);
    let step = this.steps.get(hash);
    if (!step) {
      step = { ...this.stepTable.intern(hash, minute, [span.kind, span.service, protocol, name]), hash };
      this.steps.set(hash, step);
    }
    const digest = createHash("sha256").update(text).digest().subarray(0, 12);
    const values = [
      step.id,
      span.host,
      JSON.stringify(attributes),
      span.transport,
      span.serverAddress,
      span.serverPort,
    ];
    const site = { ...this.siteTable.intern(digest, minute, values), step };
    this.sites.set(text, site);
    this.characters += text.length;
    return site;
  }
}
