import type { Path } from "../../../collector/path.ts";
import { SqliteReader } from "../../../collector/store/sqlite-reader.ts";
import type { Tally } from "../../lab/score.ts";

interface Exchange {
  parent: string | undefined;
  /** Shared by the exchanges of one path. */
  path: { spans: number };
}

/** Which exchange caused which, by target. */
export class Truth {
  paths = 0;
  spans = 0;
  private readonly exchanges = new Map<string, Exchange>();

  /** An outside request has no parent, and no span at its client. */
  add(target: string, parent: string | undefined): void {
    const path = this.exchanges.get(parent ?? "")?.path ?? { spans: 0 };
    const spans = parent === undefined ? 1 : 2;
    if (parent === undefined) this.paths++;
    path.spans += spans;
    this.spans += spans;
    this.exchanges.set(target, { parent, path });
  }

  /** How many of the paths a database has with no link missing, wrong or extra. */
  score(database: string): Tally {
    const reader = SqliteReader.open(database);
    const right = new Set<string>();
    for (const path of reader.scan({}, "oldest", 2 * this.spans)) {
      if (this.isWhole(path)) right.add(path.spans[0].target);
    }
    reader.close();
    return { right: right.size, total: this.paths };
  }

  isWhole({ spans }: Path): boolean {
    if (spans.length !== this.exchanges.get(spans[0].target)?.path.spans) return false;
    return spans.every(({ kind, parent, target }) => {
      const wanted = kind === "call" || parent < 0 ? this.exchanges.get(target)?.parent : target;
      return spans[parent]?.target === wanted;
    });
  }
}
