/** Gives a line that names no id to the object that its thread was working on. */
import { entryIn } from "../../proto/maps.ts";
import type { Logged, Writer } from "./logged.ts";
import type { Template } from "./templates.ts";

/** Microseconds. */
const MAX_GAP = 2e6;
/** A thread that comes back to its objects more often than this serves many at once. */
const MAX_RETURN_SHARE = 0.1;

interface Stray {
  line: Logged;
  before: Logged | undefined;
  after: Logged | undefined;
}

function straysOf(lines: readonly Logged[]): Stray[] {
  const strays: Stray[] = [];
  const left = new Set<object | undefined>();
  let before: Logged | undefined;
  let [returns, waiting] = [0, 0];
  for (const line of lines) {
    if (!line.owner) {
      strays.push({
        line,
        before: before && line.time - before.time <= MAX_GAP ? before : undefined,
        after: undefined,
      });
      continue;
    }
    for (; waiting < strays.length; waiting++) {
      if (line.time - strays[waiting].line.time <= MAX_GAP) strays[waiting].after = line;
    }
    if (before && before.owner !== line.owner) {
      left.add(before.owner);
      if (left.has(line.owner)) returns++;
    }
    before = line;
  }
  return returns > MAX_RETURN_SHARE * left.size ? [] : strays;
}

/** Sets `owner` on those lines that have none and can be given one, and returns them. */
export function followThreads(lines: readonly Logged[]): Logged[] {
  const threads = new Map<Writer, Map<string, Logged[]>>();
  for (const line of lines) {
    if (line.thread)
      entryIn(
        entryIn(threads, line.writer, () => new Map()),
        line.thread,
        (): Logged[] => [],
      ).push(line);
  }
  const strays = [...threads.values()].flatMap((byName) => [...byName.values()].flatMap(straysOf));
  // Between two objects, a template either closes the one or opens the other. All its lines vote on which.
  const votes = new Map<Template, number>();
  for (const { line, before, after } of strays) {
    if (before?.owner === after?.owner) continue;
    const vote = before && after ? Math.sign(line.time - before.time - (after.time - line.time)) : after ? 1 : -1;
    votes.set(line.template.current, (votes.get(line.template.current) ?? 0) + vote);
  }
  const placed: Logged[] = [];
  for (const { line, before, after } of strays) {
    line.owner = ((votes.get(line.template.current) ?? 0) > 0 ? after : before)?.owner;
    line.byThread = line.owner !== undefined;
    if (line.byThread) placed.push(line);
  }
  return placed;
}
