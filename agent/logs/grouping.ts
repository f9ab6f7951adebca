/** Entries in, workflows out. An entry that there is more to learn from waits for the end of its window. */
import { entryIn } from "../../proto/maps.ts";
import type { Entry } from "./entries.ts";
import { Episodes } from "./episodes.ts";
import { Hierarchy } from "./hierarchy.ts";
import { findIds, type Id } from "./ids.ts";
import { byTime, type Logged, type Writer } from "./logged.ts";
import { type LogObject, OpenObjects } from "./objects.ts";
import { Sample } from "./sample.ts";
import { senseOf } from "./states.ts";
import { Templates } from "./templates.ts";
import { followThreads } from "./threads.ts";
import { findEnds } from "./values.ts";
import { Words } from "./words.ts";
import { looseStep, type Share, type Step, stepsOf } from "./workflow.ts";

const WINDOW = { lines: 20_000, characters: 8 * 2 ** 20 } as const;
/** When the open objects take more bytes than the first figure, the oldest are closed until they take the second. */
const HELD = { most: 48 * 2 ** 20, kept: 32 * 2 ** 20 } as const;
const CLOSING_PACE = 1.1;
/** A larger workflow is cut into several paths. */
const PATH = { lines: 4000, characters: 768 * 1024 } as const;
/** What the spans around a line may add to it, in characters. */
const CHARACTERS_PER_OBJECT = 200;
const LOOSE = { lines: 200, characters: 128 * 1024, time: 60e6 } as const;
const MAX_WRITERS = 10_000;
const NO_IDS: readonly Id[] = [];

export type OnWorkflow = (steps: readonly Step[], isCut: boolean) => void;

export class Grouping {
  /** How many entries belong to no object. */
  loose = 0;
  private readonly words = new Words();
  private readonly templates = new Templates();
  private readonly writers = new Map<string, Writer>();
  private lastWriter: Writer | undefined;
  private window: Logged[] = [];
  private characters = 0;
  private entries = 0;
  private entriesAtClosing = 0;
  /** Trees that no more lines can join, the oldest last. */
  private taken: LogObject[] = [];
  private episodes = new Episodes();
  private readonly sample = new Sample();
  private hierarchy = new Hierarchy([]);
  private readonly objects = new OpenObjects(this.hierarchy);

  constructor(private readonly onWorkflow: OnWorkflow) {}

  /** `isNamed` if the entry itself names its host. */
  add(entry: Entry, time: number, file: string, isNamed: boolean): void {
    const { words } = this;
    const { context, message, level, thread } = entry;
    const ids = context ? findIds(words.read(context), [], true) : [];
    const template = this.templates.learn(words.read(message));
    const text = context ? `${context} ${message}` : message;
    const line: Logged = {
      time,
      order: this.entries++,
      text,
      level,
      writer: this.writerOf(entry, file, isNamed),
      thread,
      template,
      ends: senseOf(template).flows ? findEnds(words) : undefined,
      ids: findIds(words, ids),
      subject: 0,
      byThread: false,
      owner: undefined,
    };
    this.window.push(line);
    if (ids.length > 0 && !this.sample.take(ids, template, this.hierarchy)) this.place(line);
    this.characters += text.length;
    if (this.window.length >= WINDOW.lines || this.characters >= WINDOW.characters) this.group();
  }

  /**
   * Closes the workflows that are due, one each time that it is resumed. Unless `all`, it stops after a few more lines
   * than have come since its last call, so that reading and storing go on side by side.
   */
  *closeOldest(all: boolean): Generator<void> {
    const isFull = all || this.objects.bytes > HELD.most;
    if (isFull) yield* this.closeTaken(Number.POSITIVE_INFINITY);
    if (isFull) this.takeOldest(all ? 0 : HELD.kept);
    yield* this.closeTaken(all ? Number.POSITIVE_INFINITY : CLOSING_PACE * (this.entries - this.entriesAtClosing));
    this.entriesAtClosing = this.entries;
  }

  private takeOldest(bytesLeft: number): void {
    this.group();
    this.taken = this.objects.takeOldest(bytesLeft).reverse();
    this.episodes = new Episodes();
    for (const root of this.taken) if (canSplit(root)) this.episodes.learn(root.kind, root.lines.sort(byTime));
  }

  private *closeTaken(lines: number): Generator<void> {
    for (let closed = 0; closed < lines && this.taken.length > 0; ) {
      const root = this.taken.pop() as LogObject;
      const requests = canSplit(root) ? this.episodes.split(root.kind, root.lines) : [];
      if (requests.length > 1) for (const some of requests) this.close(root, new Map([[root, some]]), false);
      else this.close(root, shareOf(root, new Map()), true);
      closed += release(root);
      yield;
    }
  }

  private writerOf({ host, service, pid }: Entry, file: string, isNamed: boolean): Writer {
    const last = this.lastWriter;
    if (last?.pid === pid && last.service === service && last.host === host && last.file === file) return last;
    if (this.writers.size === MAX_WRITERS) this.writers.clear();
    const create = (): Writer => ({ host, service, pid, startTime: 0, file, isNamed });
    this.lastWriter = entryIn(this.writers, `${pid} ${host} ${service} ${file}`, create);
    return this.lastWriter;
  }

  private group(): void {
    const { window, objects } = this;
    [this.window, this.characters] = [[], 0];
    const learned = this.sample.learn();
    if (learned) {
      this.hierarchy = learned;
      objects.relearn(learned);
    }
    for (const line of window) if (line.ids.length > 0 && !line.owner) this.place(line);
    if (window.some(({ owner, thread }) => !owner && thread)) {
      for (const line of followThreads(window)) objects.give(line, line.owner as LogObject);
    }
    const loose = new Map<string, Logged[]>();
    for (const line of window) {
      if (!line.owner && !objects.addToActor(line))
        entryIn(loose, `${line.writer.host} ${line.writer.service}`, () => []).push(line);
      line.ids = NO_IDS;
    }
    for (const lines of loose.values()) {
      this.loose += lines.length;
      const parts = cut(
        lines.sort(byTime),
        LOOSE,
        ({ text }) => text.length + 400,
        ({ time }) => Math.floor(time / LOOSE.time),
      );
      for (const part of parts) this.onWorkflow([looseStep(part)], false);
    }
  }

  private place(line: Logged): void {
    this.objects.add(line);
    if (line.owner) line.ids = NO_IDS;
  }

  private close(root: LogObject, share: Share, isWhole: boolean): void {
    const sizeOf = ([object, line]: [LogObject, Logged]): number =>
      line.text.length + CHARACTERS_PER_OBJECT + (object.lines[0] === line ? relatedLength(object) : 0);
    let [lines, characters] = [0, 0];
    for (const [object, own] of share) {
      lines += own.length;
      for (const line of own) characters += line.text.length + CHARACTERS_PER_OBJECT;
      characters += relatedLength(object);
    }
    if (lines <= PATH.lines && characters <= PATH.characters) {
      this.onWorkflow(stepsOf(root, share, isWhole), false);
      return;
    }
    const pairs = [...share].flatMap(([object, own]) => own.map((line): [LogObject, Logged] => [object, line]));
    const parts = cut(
      pairs.sort((a, b) => byTime(a[1], b[1])),
      PATH,
      sizeOf,
      () => 0,
    );
    for (const part of parts) {
      const some = new Map<LogObject, Logged[]>();
      for (const [object, line] of part) entryIn(some, object, () => []).push(line);
      this.onWorkflow(stepsOf(root, some, false), true);
    }
  }
}

function canSplit({ kind, children, lines }: LogObject): boolean {
  return !kind.isRequest && !kind.isActor && children.length === 0 && lines.length > 0;
}

function relatedLength({ related }: LogObject): number {
  return related.reduce((sum, { kind, text }) => sum + kind.length + text.length, 0);
}

function shareOf(object: LogObject, share: Map<LogObject, readonly Logged[]>): Share {
  share.set(object, object.lines);
  for (const child of object.children) shareOf(child, share);
  return share;
}

/** An open object may still point to this one, as its parent or through a line that they share. Returns its lines. */
function release(object: LogObject): number {
  let lines = object.lines.length;
  object.lines.length = 0;
  for (const child of object.children.splice(0)) lines += release(child);
  return lines;
}

/** Into runs that keep within the limits, and in which `periodOf` stays the same. */
function cut<Item>(
  items: readonly Item[],
  limits: { lines: number; characters: number },
  sizeOf: (item: Item) => number,
  periodOf: (item: Item) => number,
): Item[][] {
  const parts: Item[][] = [];
  let characters = 0;
  for (const item of items) {
    const part = parts.at(-1);
    characters += sizeOf(item);
    if (part && part.length < limits.lines && characters <= limits.characters && periodOf(item) === periodOf(part[0]))
      part.push(item);
    else {
      parts.push([item]);
      characters = sizeOf(item);
    }
  }
  return parts;
}
