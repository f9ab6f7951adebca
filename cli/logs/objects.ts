import type { Command } from "commander";
import { ObjectList, type Objects } from "../../collector/analysis/objects.ts";
import { DEFAULT_LIMITS } from "../../collector/api/queries.ts";
import { omittedLines, printAnswer, shortId } from "../answers.ts";
import { type Cell, formatCount, formatDuration, formatTime, table } from "../format.ts";
import { withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import { shorten } from "../terminal.ts";
import { bar } from "../waterfall.ts";
import { FILES_OR_STORED, forEachPath, type LoggedPathOptions, loggedPathOptions } from "./logged-paths.ts";

const MAX_RELATIONS_SHOWN = 40;

function text({ kinds, relations, objects, omitted }: Objects): string[] {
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
    ...loggedPathOptions(DEFAULT_LIMITS.objects, "objects"),
  ]).action(async (files: string[], options: LoggedPathOptions & { kind?: string }) => {
    const list = new ObjectList();
    await forEachPath(files, command, (path) => list.add(path));
    const answer = list.answer(options.kind, options.limit);
    if (files.length > 0) for (const object of answer.objects) object.path = "";
    await printAnswer(
      answer,
      options.json,
      text,
      "no object matches; loosen the filter, or run `pathloom logs import`",
    );
  });
}
