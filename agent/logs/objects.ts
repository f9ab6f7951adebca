/** The objects whose lines are still being gathered. */
import { entryIn } from "../../proto/maps.ts";
import { type Hierarchy, type Kind, mostParticular } from "./hierarchy.ts";
import type { Logged } from "./logged.ts";
import { type Reference, shorterStems, TELLING_STEM } from "./naming.ts";

/** A line goes to at most this many objects, and an object remembers this many others. */
const MAX_OWNERS = 8;
const MAX_RELATED = 16;
/** A short id that has been unused for this long names a new object. */
const REUSED_AFTER = 6 * 3600e6;
const SHORT_ID = 10;
/** Of two ids in a line, one with this many times the lines of the other is something that much work has in common. */
const COMMON = 4;
/** What a line or an object takes in memory beside its text, in bytes. */
const OVERHEAD = 300;

export function labelOf({ kind, text }: Reference): string {
  return `${kind}: ${text}`;
}

export class LogObject {
  readonly lines: Logged[] = [];
  /** Those that it was seen with. Not the objects themselves, which would then never be freed. */
  readonly related: Reference[] = [];
  parent: LogObject | undefined;
  children: LogObject[] = [];
  /** Of the first and last line that name it. */
  first = Number.POSITIVE_INFINITY;
  last = 0;
  bytes = OVERHEAD;
  /** When it was last named, in lines. */
  touched = 0;
  /** Of a root, while trees are being weighed: what the whole tree takes. */
  treeBytes = 0;

  constructor(
    public kind: Kind,
    readonly reference: Reference,
    readonly serial: number,
  ) {}

  get label(): string {
    return labelOf(this.reference);
  }

  rename(kind: Kind): void {
    this.kind = kind;
    this.reference.kind = kind.name;
  }

  /** Takes the other for its parent, if that is the nearest so far. */
  offer(other: LogObject): void {
    const { parent, kind } = this;
    if (other === parent || !kind.parents.has(other.kind)) return;
    if (parent && nearness(kind, other.kind) <= nearness(kind, parent.kind)) return;
    // The hierarchy may have been learned anew since the links above were made.
    for (let above: LogObject | undefined = other; above; above = above.parent) if (above === this) return;
    this.parent = other;
  }
}

function nearness(kind: Kind, parent: Kind): number {
  const isSecondName = [...parent.parents.values()].includes("same");
  const place = kind.parents.get(parent) === "same" ? 2 : isSecondName ? 0 : 1;
  return (Number(kind.joins(parent)) * 4 + place) * 1000 + parent.ancestors.size;
}

/** The first is the one that the line belongs to. */
function ownersOf(objects: readonly LogObject[]): readonly LogObject[] {
  if (objects.length === 1) return objects[0].kind.isActor ? [] : objects;
  const requests = objects.filter(({ kind }) => kind.isRequest);
  const request = requests.length > 1 ? (mostParticular(requests)[0] ?? requests[0]) : requests[0];
  if (request) {
    const others = objects.filter(({ kind }) => kind.isWork && !kind.isRequest && !kind.ancestors.has(request.kind));
    return others.length === 0 ? [request] : [request, ...mostParticular(others)];
  }
  const particular = mostParticular(objects);
  // What lies within some work, as an order within its request, is work too.
  const working = particular.filter(({ kind }) => kind.isWork || kind.isPartOfWork);
  if (working.length > 1) {
    const fewest = Math.min(...working.map(({ kind }) => kind.linesPerId));
    const isCommon = ({ kind }: LogObject): number => Number(kind.linesPerId > COMMON * fewest);
    working.sort((a, b) => isCommon(a) - isCommon(b));
  }
  return working.length > 0 ? working : particular.sort((a, b) => b.kind.keys.size - a.kind.keys.size).slice(0, 1);
}

export class OpenObjects {
  /** An estimate. */
  bytes = 0;
  private readonly byKey = new Map<string, LogObject>();
  private opened = 0;
  private all: LogObject[] = [];

  constructor(private hierarchy: Hierarchy) {}

  relearn(hierarchy: Hierarchy): void {
    this.hierarchy = hierarchy;
    for (const object of this.all) object.rename(hierarchy.kind(object.kind.name));
  }

  /** Gives the line to the objects that it is about, and sets its `owner` if there are any. */
  add(line: Logged): void {
    const references = this.hierarchy.referencesOf(line.ids);
    if (references.length === 0) return;
    const objects = references.map((reference) => this.named(reference, line));
    if (objects.length > 1) this.relate(objects, line);
    const owners = ownersOf(objects);
    if (owners.length === 0) return;
    line.owner = owners[0];
    for (const { serial } of objects) line.subject = (line.subject + Math.imul(serial, serial + 0x9e37)) & 0x3fffffff;
    for (let index = 0; index < Math.min(owners.length, MAX_OWNERS); index++) this.give(line, owners[index]);
  }

  /** As a last resort, a line belongs to the process that wrote it, or to an actor that it names. */
  addToActor(line: Logged): boolean {
    const { isNamed, pid, host, service } = line.writer;
    const reference =
      isNamed && pid > 0
        ? { kind: "process", key: `${host} ${service} ${pid}`, text: String(pid), stem: "", isNamed }
        : this.hierarchy.referencesOf(line.ids)[0];
    if (!reference) return false;
    const actor = this.named(reference, line);
    line.owner = actor;
    this.give(line, actor);
    return true;
  }

  give(line: Logged, object: LogObject): void {
    const bytes = line.text.length + OVERHEAD;
    object.lines.push(line);
    object.bytes += bytes;
    this.bytes += bytes;
  }

  /** Removes the trees that were named longest ago, until no more than `bytes` are left. Returns their roots. */
  takeOldest(bytes: number): LogObject[] {
    this.linkByStems();
    const rootOf = this.all.map((object) => {
      let root = object;
      while (root.parent && root.parent.bytes > 0 && root.kind.joins(root.parent.kind)) root = root.parent;
      root.treeBytes = 0;
      return root;
    });
    const roots: LogObject[] = [];
    this.all.forEach((object, index) => {
      const root = rootOf[index];
      if (root === object) roots.push(root);
      root.touched = Math.max(root.touched, object.touched);
      root.treeBytes += object.bytes;
    });
    const taken: LogObject[] = [];
    for (const root of roots.sort((a, b) => a.touched - b.touched)) {
      if (this.bytes <= bytes) break;
      this.bytes -= root.treeBytes;
      root.treeBytes = 0;
      taken.push(root);
    }
    this.all = this.all.filter((object, index) => {
      if (rootOf[index].treeBytes > 0) return true;
      if (object !== rootOf[index]) object.parent?.children.push(object);
      if (this.byKey.get(object.reference.key) === object) this.byKey.delete(object.reference.key);
      object.bytes = 0;
      return false;
    });
    return taken;
  }

  private named(reference: Reference, line: Logged): LogObject {
    let object = this.byKey.get(reference.key);
    if (!object || (line.time - object.last > REUSED_AFTER && reference.text.length < SHORT_ID))
      object = this.open(reference);
    else if (reference.isNamed && !object.reference.isNamed) {
      object.reference.isNamed = true;
      object.rename(this.hierarchy.kind(reference.kind));
    }
    return touch(object, line);
  }

  private open(reference: Reference): LogObject {
    const object = new LogObject(this.hierarchy.kind(reference.kind), reference, this.opened++ & 0x3fffffff);
    this.byKey.set(reference.key, object);
    this.all.push(object);
    this.bytes += object.bytes;
    return object;
  }

  private relate(objects: LogObject[], line: Logged): void {
    for (let index = 0; index < objects.length; index++) {
      const { parent, reference } = objects[index];
      // What lay within one request and now turns up in another is a new object with the old id.
      const hasMoved =
        parent?.kind.isRequest && !objects.includes(parent) && objects.some(({ kind }) => kind === parent.kind);
      if (hasMoved) objects[index] = touch(this.open({ ...reference }), line);
    }
    for (const object of objects) {
      for (const other of objects) {
        if (other.kind === object.kind) continue;
        object.offer(other);
        if (object.related.length < MAX_RELATED && !object.related.includes(other.reference))
          object.related.push(other.reference);
      }
    }
  }

  private linkByStems(): void {
    const built = this.all.filter(({ reference }) => reference.stem !== "");
    const byStem = new Map<string, LogObject[]>();
    for (const object of built) entryIn(byStem, object.reference.stem, () => []).push(object);
    for (const object of built) {
      if (object.kind.parents.size === 0) continue;
      const { stem } = object.reference;
      for (const outer of [...(stem.length >= TELLING_STEM ? [stem] : []), ...shorterStems(stem)]) {
        for (const other of byStem.get(outer)?.slice(0, MAX_RELATED) ?? []) {
          if (outer === stem ? object.kind.enclosers.size === 0 : object.kind.enclosers.has(other.kind))
            object.offer(other);
        }
      }
    }
  }
}

function touch(object: LogObject, { time, order }: Logged): LogObject {
  if (time < object.first) object.first = time;
  if (time > object.last) object.last = time;
  object.touched = order;
  return object;
}
