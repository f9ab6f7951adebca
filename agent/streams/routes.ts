import { Limit } from "./limits.ts";

type Branches = Map<string, Branches>;

/** Folds the ids that look like words, as in `/users/ann`: past the limit on branches, the rest are `{id}`. */
export class Routes {
  private readonly root: Branches = new Map();
  private size = 0;

  constructor(private readonly separator: string) {}

  fold(route: string): string {
    const segments = route.split(this.separator);
    let branches = this.root;
    for (const [index, segment] of segments.entries()) {
      if (!branches.has(segment) && branches.size >= Limit.routeBranches) segments[index] = "{id}";
      let next = branches.get(segments[index]);
      if (!next) {
        if (this.size >= Limit.routeSegments) break;
        next = new Map();
        branches.set(segments[index], next);
        this.size++;
      }
      branches = next;
    }
    return segments.join(this.separator);
  }
}
