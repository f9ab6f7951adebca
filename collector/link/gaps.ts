/** Beyond this, the oldest gaps are merged. */
const MAX_GAPS = 1024;

/** The recent times at which records were lost. */
export class Gaps {
  private readonly ranges: { from: number; to: number }[] = [];

  add(from: number, to: number): void {
    const { ranges } = this;
    const range = { from, to };
    for (let last = ranges.at(-1); last && last.to >= range.from; last = ranges.at(-1)) {
      range.from = Math.min(range.from, last.from);
      range.to = Math.max(range.to, last.to);
      ranges.pop();
    }
    ranges.push(range);
    if (ranges.length > MAX_GAPS) {
      ranges[1].from = ranges[0].from;
      ranges.shift();
    }
  }

  touch(from: number, to: number): boolean {
    for (let at = this.ranges.length - 1; at >= 0 && this.ranges[at].to >= from; at--) {
      if (this.ranges[at].from <= to) return true;
    }
    return false;
  }
}
