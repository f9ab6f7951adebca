const NO_DENSITIES = new Float64Array(0);

/** The time that a request spent between one step's trigger and the step. */
export class Wait {
  step = 0;
  from = Number.NaN;
  to = Number.NaN;
  densities: Float64Array = NO_DENSITIES;
}

/** The waits of one sequence. It is filled over and over, and so keeps its entries. */
export class Waits {
  readonly entries: Wait[] = [];
  length = 0;

  add(step: number, from: number, to: number, densities: Float64Array): void {
    if (this.length === this.entries.length) this.entries.push(new Wait());
    const wait = this.entries[this.length++];
    wait.step = step;
    wait.from = from;
    wait.to = to;
    wait.densities = densities;
  }
}
