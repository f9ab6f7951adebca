/** How many states of each sort were under way, from moment to moment. */
import type { Path } from "../../collector/path.ts";
import { entryIn } from "../../proto/maps.ts";
import { Misuse } from "../../proto/misuse.ts";
import { LogAttribute, logRoleOf } from "../../proto/workflows.ts";

const MAX_CHANGES = 500_000;

/** From `time` on, until the next row of the same state. Each count is taken at the end of its interval. */
export interface Count {
  time: number;
  host: string;
  kind: string;
  state: string;
  active: number;
}

export class Activity {
  private readonly series = new Map<
    string,
    Pick<Count, "host" | "kind" | "state"> & { changes: Map<number, number> }
  >();
  private changes = 0;

  constructor(private readonly interval: number) {}

  add({ spans }: Path): void {
    for (const { operation, host, start, end } of spans) {
      const role = logRoleOf(operation);
      if (role !== "state" && role !== "unfinished") continue;
      const [kind, state] = [operation.attributes[LogAttribute.kind], operation.name];
      const { changes } = entryIn(this.series, `${host}\n${kind}\n${state}`, () => ({
        host,
        kind,
        state,
        changes: new Map(),
      }));
      this.change(changes, start, 1);
      if (role === "state") this.change(changes, end, -1);
    }
  }

  /** The changes, by time. */
  result(): Count[] {
    const counts: Count[] = [];
    for (const { changes, ...names } of this.series.values()) {
      let active = 0;
      for (const [time, change] of [...changes].sort(([a], [b]) => a - b)) {
        active += change;
        if (change !== 0) counts.push({ time, ...names, active });
      }
    }
    return counts.sort((a, b) => a.time - b.time);
  }

  private change(changes: Map<number, number>, time: number, by: number): void {
    const from = time - (time % this.interval);
    if (!changes.has(from) && ++this.changes > MAX_CHANGES) {
      throw new Misuse(`the counts change more than ${MAX_CHANGES} times`, "raise --every, or filter");
    }
    changes.set(from, (changes.get(from) ?? 0) + by);
  }
}
