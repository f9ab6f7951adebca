import type { Command } from "commander";
import type { Relation } from "../../agent/logs/relations.ts";
import { omittedLines, printAnswer, shortId } from "../answers.ts";
import { type Cell, formatCount, formatDuration, formatTime, table } from "../format.ts";
import { withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import { shorten } from "../terminal.ts";
import { bar } from "../waterfall.ts";
import { FILES_OR_STORED, forEachPath, type LoggedPathOptions, loggedPathOptions } from "./logged-paths.ts";
import type { ListedObject } from "./object-list.ts";

const DEFAULT_LIMIT = 100;
const MAX_RELATIONS_SHOWN = 40;
const MAX_DEPTH = 32;

interface Row extends Omit<ListedObject, "children"> {
  /** The index of an earlier object; -1 for none. */
  parent: number;
  depth: number;
}

interface Answer {
  kinds: { kind: string; objects: number }[];
  relations: Relation[];
  objects: Row[];
  omitted: number;
}

/** Each object before those within it. With a kind, the list begins at the objects of that kind. */
function rowsOf(objects: readonly ListedObject[], kind: string | undefined, parent = -1, rows: Row[] = []): Row[] {
  for (const { children, ...object } of objects) {
    const depth = parent < 0 ? 0 : rows[parent].depth + 1;
    if (kind !== undefined && object.kind !== kind) rowsOf(children, kind, parent, rows);
    else if (depth < MAX_DEPTH) rowsOf(children, undefined, rows.push({ ...object, parent, depth }) - 1, rows);
  }
  return rows;
}

function text({ kinds, relations, objects, omitted }: Answer): string[] {
  if (objects.length === 0) return [];
  const from = objects.reduce((least, { start }) => Math.min(least, start), Number.POSITIVE_INFINITY);
  const to = objects.reduce((most, { end }) => Math.max(most, end), 0);
  const rows = objects.map(({ kind, id, depth, start, end, lines, errors, path }): Cell[] => [
    " ".repeat(depth) + kind,
    shorten(id, 48),
    formatTime(start),
    formatDuration(end - start),
    formatCount(lines),
    [errors > 0 ? formatCount(errors) : "", "red"],
    [bar({ start, end, kind: "request" }, from, to), errors > 0 ? "red" : "cyan"],
    [shortId(path), "dim"],
  ]);
  const related = relations.slice(0, MAX_RELATIONS_SHOWN).map((one) => [one.from, one.cardinality, one.to]);
  return [
    ...table(
      ["KIND", ">OBJECTS"],
      kinds.map(({ kind, objects: count }) => [kind, formatCount(count)]),
    ),
    ...(related.length > 0 ? ["", ...table(["KIND", "", "TO"], related)] : []),
    "",
    ...table(["KIND", "ID", "START", ">LIFE", ">LINES", ">ERRORS", "", "PATH"], rows),
    ...omittedLines(omitted, "object"),
  ];
}

export function defineObjects(logs: Command): void {
  const command = logs
    .command("objects")
    .description("list the objects that logs name, each within its parent, with their lifetimes")
    .argument("[file...]", FILES_OR_STORED);
  withOptions(command, [
    flag("--kind <name>", "objects of this kind, with those within them"),
    ...loggedPathOptions(DEFAULT_LIMIT, "objects"),
  ]).action(async (files: string[], options: LoggedPathOptions & { kind?: string }) => {
    const list = new (await import("./object-list.ts")).ObjectList();
    await forEachPath(files, command, (path) => list.add(path));
    const rows = rowsOf(list.roots(), options.kind);
    const objects = rows.slice(0, options.limit).map((row) => (files.length > 0 ? { ...row, path: "" } : row));
    const omitted = rows.length - objects.length + list.leftOut;
    const answer: Answer = { kinds: list.kinds(), relations: list.listRelations(), objects, omitted };
    await printAnswer(
      answer,
      options.json,
      text,
      "no object matches; loosen the filter, or run `pathloom logs import`",
    );
  });
}
