/** The objects of some paths, and how their kinds relate. */

import { entryIn } from "../../proto/maps.ts";
import { type Relation, Relations } from "../../proto/relations.ts";
import { LogAttribute, logRoleOf, WITHIN } from "../../proto/workflows.ts";
import type { Path } from "../path.ts";

const MAX_OBJECTS = 100_000;
const MAX_DEPTH = 32;
const MAX_PAIRS = 500_000;

interface ListedObject {
  kind: string;
  id: string;
  start: number;
  end: number;
  /** Its own, without those of the objects within it. */
  lines: number;
  errors: number;
  /** Empty for one that is only named in the lines of others. */
  path: string;
  children: ListedObject[];
}

export interface ObjectRow extends Omit<ListedObject, "children"> {
  /** The index of an earlier object; -1 for none. */
  parent: number;
  depth: number;
}

export interface Objects {
  kinds: { kind: string; objects: number }[];
  relations: Relation[];
  objects: ObjectRow[];
  omitted: number;
  until?: number;
}

/** Each object before those within it. With a kind, the list begins at the objects of that kind. */
function rowsOf(
  objects: readonly ListedObject[],
  kind: string | undefined,
  parent = -1,
  rows: ObjectRow[] = [],
): ObjectRow[] {
  for (const { children, ...object } of objects) {
    const depth = parent < 0 ? 0 : rows[parent].depth + 1;
    if (kind !== undefined && object.kind !== kind) rowsOf(children, kind, parent, rows);
    else if (depth < MAX_DEPTH) rowsOf(children, undefined, rows.push({ ...object, parent, depth }) - 1, rows);
  }
  return rows;
}

function parseLabel(label: string): [kind: string, id: string] {
  const colon = label.indexOf(": ");
  return [label.slice(0, colon), label.slice(colon + 2)];
}

export class ObjectList {
  /** Objects beyond the limit. */
  private leftOut = 0;
  private readonly relations = new Relations();
  private pairs = 0;
  /** By kind and id, and by the key of the parent where the two share a path. */
  private readonly objects = new Map<string, ListedObject>();
  private readonly parents = new Map<ListedObject, ListedObject>();

  add({ id: path, spans }: Path): void {
    const isFull = this.objects.size >= MAX_OBJECTS;
    const owners: { key: string; object: ListedObject }[] = [];
    for (const [index, span] of spans.entries()) {
      const role = logRoleOf(span.operation);
      const outer = owners[span.parent];
      if (role === "object" && isFull) this.leftOut++;
      else if (role === "object") {
        const kind = span.operation.attributes[LogAttribute.kind] ?? "";
        const key = `${outer ? `${outer.key}\n` : ""}${kind}: ${span.target}`;
        const object = this.seen(key, kind, span.target, span.start, span.end);
        object.path ||= path;
        owners[index] = { key, object };
        if (outer) this.adopt(outer.object, object);
        this.addRelated(object, outer?.object, span.headers.split("\n").filter(Boolean));
        if (outer) this.relate(outer.object.kind, outer.object.id, kind, span.target);
      } else if (outer) {
        owners[index] = outer;
        outer.object.lines += span.logs?.length ?? 0;
        outer.object.errors += Number(span.error);
      }
    }
  }

  answer(kind: string | undefined, limit: number | undefined): Objects {
    const rows = rowsOf(this.roots(), kind);
    const objects = rows.slice(0, limit);
    const omitted = rows.length - objects.length + this.leftOut;
    return { kinds: this.kinds(), relations: this.listRelations(), objects, omitted };
  }

  /** The objects that lie within no other, and the children of each, by their start. */
  private roots(): ListedObject[] {
    const byStart = (a: ListedObject, b: ListedObject): number => a.start - b.start;
    for (const { children } of this.objects.values()) children.sort(byStart);
    return [...this.objects.values()].filter((object) => !this.parents.has(object)).sort(byStart);
  }

  private kinds(): { kind: string; objects: number }[] {
    const counts = new Map<string, number>();
    for (const { kind } of this.objects.values()) counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return [...counts].map(([kind, objects]) => ({ kind, objects })).sort((a, b) => b.objects - a.objects);
  }

  private listRelations(): Relation[] {
    return this.relations.list().sort((a, b) => `${a.from} ${a.to}`.localeCompare(`${b.from} ${b.to}`, "en"));
  }

  private seen(key: string, kind: string, id: string, start: number, end: number): ListedObject {
    const object = entryIn(this.objects, key, () => ({
      kind,
      id,
      start,
      end,
      lines: 0,
      errors: 0,
      path: "",
      children: [],
    }));
    object.start = Math.min(object.start, start);
    object.end = Math.max(object.end, end);
    return object;
  }

  private adopt(parent: ListedObject, child: ListedObject): void {
    if (this.parents.has(child)) return;
    for (let above: ListedObject | undefined = parent; above; above = this.parents.get(above))
      if (above === child) return;
    this.parents.set(child, parent);
    parent.children.push(child);
  }

  private addRelated(object: ListedObject, outer: ListedObject | undefined, labels: readonly string[]): void {
    let inner = object;
    for (const label of labels) {
      const isAround = label.startsWith(WITHIN);
      const own = isAround ? label.slice(WITHIN.length) : label;
      const [kind, id] = parseLabel(own);
      this.relate(object.kind, object.id, kind, id);
      if (!isAround || outer) continue;
      const around = this.seen(own, kind, id, object.start, object.end);
      this.adopt(around, inner);
      inner = around;
    }
  }

  private relate(kind: string, id: string, otherKind: string, otherId: string): void {
    if (this.pairs++ < MAX_PAIRS) this.relations.add(kind, id, otherKind, otherId);
  }
}
