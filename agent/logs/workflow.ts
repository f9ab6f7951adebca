/** Turns a tree of objects into the spans of a path. */
import { entryIn } from "../../proto/maps.ts";
import { foldIds } from "../../proto/privacy/ids.ts";
import { type LogRole, WITHIN } from "../../proto/workflows.ts";
import { byTime, type Logged, type Writer } from "./logged.ts";
import { type LogObject, labelOf } from "./objects.ts";
import { pairStates, senseOf } from "./states.ts";
import { findDuration } from "./values.ts";
import { Words } from "./words.ts";

const MAX_NAME = 200;
const MAX_ANCESTORS = 8;
const ROUTE = /\b(GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS)"? (?:\w+="?)?(\/[!#->@-~]{0,200})/;
/** A request's route is looked for in this many of its lines, from each end. */
const ROUTE_LINES = 3;

const words = new Words();

export interface Step {
  role: LogRole;
  /** The index of an earlier step; -1 for the first. */
  parent: number;
  start: number;
  end: number;
  writer: Writer;
  name: string;
  kind: string;
  target: string;
  headers: string;
  isShared: boolean;
  lines: readonly Logged[];
}

/** The lines of each object that go into one path. */
export type Share = ReadonlyMap<LogObject, readonly Logged[]>;

interface Node {
  object: LogObject;
  /** With those of its second names. */
  lines: Logged[];
  related: Set<string>;
  children: Node[];
  first: Logged;
  start: number;
  end: number;
}

/** With `isWhole`, an object lives as long as any line names it, also a line of another object. */
function nodeOf(object: LogObject, share: Share, isWhole: boolean): Node | undefined {
  const lines: Logged[] = [];
  const related = new Set<string>();
  const children: Node[] = [];
  const gather = (one: LogObject): void => {
    for (const line of share.get(one) ?? []) lines.push(line);
    for (const reference of one.related) related.add(labelOf(reference));
    for (const child of one.children) {
      if (child.kind.parents.get(one.kind) === "same") {
        related.add(child.label);
        gather(child);
      } else {
        const node = nodeOf(child, share, isWhole);
        if (node) children.push(node);
      }
    }
  };
  gather(object);
  related.delete(object.label);
  lines.sort(byTime);
  children.sort((a, b) => a.start - b.start || a.first.order - b.first.order);
  const first = lines[0] ?? children[0]?.first;
  if (!first) return undefined;
  let [start, end] = isWhole ? [object.first, object.last] : [first.time, first.time];
  start = Math.min(start, first.time, children[0]?.start ?? start);
  end = children.reduce((latest, child) => Math.max(latest, child.end), Math.max(end, lines.at(-1)?.time ?? end));
  return { object, lines, related, children, first, start, end };
}

/** Requests of one kind of id do many different things, so they go by their route or their first line. */
function nameOf({ object: { kind }, lines, first }: Node): string {
  if (!kind.isRequest && kind.name !== "process") return kind.name;
  for (const { text } of lines.length > 2 * ROUTE_LINES
    ? [...lines.slice(0, ROUTE_LINES), ...lines.slice(-ROUTE_LINES)]
    : lines) {
    const route = ROUTE.exec(text);
    if (route) return `${route[1]} ${foldIds(Buffer.from(route[2]), 0, route[2].length, undefined, route[2])}`;
  }
  return `${kind.name}: ${(lines.find(({ byThread }) => !byThread) ?? first).template.current.text}`.slice(0, MAX_NAME);
}

function headersOf({ object, related }: Node, isRoot: boolean): string {
  const around: string[] = [];
  for (let above = isRoot ? object.parent : undefined; above && around.length < MAX_ANCESTORS; above = above.parent) {
    around.push(WITHIN + above.label);
  }
  return [...around, ...[...related].slice(0, 32)].join("\n");
}

function isSamePlace(a: Writer, b: Writer): boolean {
  return a === b || (a.host === b.host && a.service === b.service);
}

/** A span for each other place in which the object has lines. One that lies within another's time was called by it. */
function addVisits(steps: Step[], node: Node, home: number): Map<Writer, number> {
  const places = new Map<Writer, number>();
  const visits = [home];
  for (const { writer, time } of node.lines) {
    const index = entryIn(places, writer, () => {
      const known = visits.find((visit) => isSamePlace(steps[visit].writer, writer));
      if (known !== undefined) return known;
      const { kind, target } = steps[home];
      steps.push({ ...steps[home], role: "visit", parent: home, start: time, writer, name: kind, target, headers: "" });
      visits.push(steps.length - 1);
      return steps.length - 1;
    });
    if (index !== home) steps[index].end = time;
  }
  for (const [place, index] of visits.entries()) {
    const visit = steps[index];
    const isCaller = (other: number): boolean =>
      steps[other].end >= visit.end && steps[other].writer.service !== visit.writer.service;
    if (place > 0) visit.parent = visits.slice(1, place).findLast(isCaller) ?? home;
  }
  return places;
}

function addNode(steps: Step[], node: Node, parent: number): void {
  const { object, lines, children, start, end } = node;
  const kind = object.kind.name;
  const index = steps.length;
  steps.push({
    role: "object",
    parent,
    start,
    end,
    writer: node.first.writer,
    name: nameOf(node),
    kind,
    target: object.reference.text,
    headers: headersOf(node, parent < 0),
    isShared: false,
    lines: [],
  });
  const places = addVisits(steps, node, index);
  const isOwn = ({ owner }: Logged): boolean => owner === object || isSecondName(owner as LogObject, object);
  const states = pairStates(lines.filter(isOwn));
  const endings = states.size > 0 ? new Set(states.values()) : undefined;
  let child = 0;
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at];
    const template = line.template.current;
    const place = places.get(line.writer) ?? index;
    const ending = states.get(line);
    const isShared = !isOwn(line);
    while (child < children.length && children[child].start < line.time) child++;
    const next = Math.min(lines[at + 1]?.time ?? line.time, children[child]?.start ?? end, steps[place].end);
    const isUnfinished = !ending && !isShared && !endings?.has(line) && senseOf(template).starts;
    steps.push({
      role: ending ? "state" : isUnfinished ? "unfinished" : "event",
      parent: place,
      start: line.time,
      end: ending?.time ?? next,
      writer: line.writer,
      name: template.text.slice(0, MAX_NAME),
      kind,
      target: "",
      headers: "",
      isShared,
      lines: [line],
    });
  }
  for (const inner of children) addNode(steps, inner, index);
}

function isSecondName(object: LogObject, of: LogObject): boolean {
  const { parent, kind } = object;
  return (
    parent !== undefined && kind.parents.get(parent.kind) === "same" && (parent === of || isSecondName(parent, of))
  );
}

/** Every parent before its children. Empty if the share has no lines. */
export function stepsOf(root: LogObject, share: Share, isWhole: boolean): Step[] {
  const steps: Step[] = [];
  const node = nodeOf(root, share, isWhole);
  if (!node) return steps;
  // A request that is only logged at its end began as long before as that line says.
  const [only] = node.lines;
  if (
    node.lines.length === 1 &&
    root.kind.isRequest &&
    (senseOf(only.template.current).timed || only.text.includes("="))
  ) {
    node.start = Math.max(Math.min(node.start, only.time - findDuration(words.read(only.text))), 0);
  }
  addNode(steps, node, -1);
  return steps;
}

export function looseStep(lines: readonly Logged[]): Step {
  const [{ time, writer }] = lines;
  const name = "lines without an id";
  return {
    role: "loose",
    parent: -1,
    start: time,
    end: time,
    writer,
    name,
    kind: "",
    target: "",
    headers: "",
    isShared: false,
    lines,
  };
}
