interface Step {
  time: number;
  order: number;
  work(): void;
}

function isBefore(a: Step, b: Step): boolean {
  return a.time < b.time || (a.time === b.time && a.order < b.order);
}

/** A simulated clock, in whole microseconds, and what is due on it. */
export class Timeline {
  private readonly heap: Step[] = [];
  private order = 0;

  constructor(public now: number) {}

  after(delay: number, work: () => void): void {
    const { heap } = this;
    const step = { time: this.now + Math.round(delay), order: this.order++, work };
    let at = heap.length;
    for (; at > 0 && isBefore(step, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = step;
  }

  /** Until nothing is due. */
  run(): void {
    while (this.heap.length > 0) {
      const { time, work } = this.takeFirst();
      this.now = time;
      work();
    }
  }

  private takeFirst(): Step {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop() as Step;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], last)) break;
      heap[at] = heap[child];
      at = child;
    }
    if (heap.length > 0) heap[at] = last;
    return first;
  }
}
