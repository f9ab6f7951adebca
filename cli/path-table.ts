import type { PathSummary } from "../collector/api/queries.ts";
import { type Cell, formatDuration, formatTime, table } from "./format.ts";
import { shorten } from "./terminal.ts";

const HEADINGS = ["ID", "START", ">TIME", ">SPANS", "PATTERN", "SERVICE", "OPERATION", "STATUS"];

function rowOf(path: PathSummary): Cell[] {
  const status = [path.status, path.error && "error", path.incomplete && "incomplete"].filter(Boolean).join(" ");
  return [
    [path.id, "cyan"],
    formatTime(path.start),
    formatDuration(path.duration),
    String(path.spans),
    path.pattern,
    shorten(path.service, 32),
    shorten(path.operation, 60),
    [status, path.error ? "red" : path.incomplete ? "yellow" : undefined],
  ];
}

export function pathTable(paths: readonly PathSummary[]): string[] {
  return table(HEADINGS, paths.map(rowOf));
}
