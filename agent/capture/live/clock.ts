import type { Probes } from "./addon.ts";

/** A disagreement with the wall clock beyond this many microseconds means that someone has set it. */
const STEP = 20_000;
const QUICK_READING = 200;
/** How much of the time that passes may go to catching up with a clock that was set back. */
const SLEW = 0.5;

/** Microseconds since the epoch. `performance` has the finer digits, but does not follow a clock that is set. */
function wallTime(): number {
  const coarse = Date.now() * 1000;
  const fine = Math.round((performance.timeOrigin + performance.now()) * 1000);
  return Math.abs(fine - coarse) < 2000 ? fine : coarse + 500;
}

/** The kernel's clock showed `sinceBoot` at some moment between two wall times. */
export interface Reading {
  sinceBoot: number;
  before: number;
  after: number;
}

/** Asks the probes, because a time namespace shifts the clocks that a process can read but not theirs. */
export function readClocks(probes: Probes): Reading {
  const before = wallTime();
  const low = probes.run("read_clock", 0, 0) >>> 0;
  const after = wallTime();
  return { sinceBoot: probes.run("read_clock", 1, 0) * 2 ** 32 + low, before, after };
}

export function quickestReading(probes: Probes): Reading {
  const readings = Array.from({ length: 8 }, () => readClocks(probes));
  return readings.sort((a, b) => a.after - a.before - (b.after - b.before))[0];
}

/** Turns the kernel's time since boot into time since the epoch, which never runs backwards. In microseconds. */
export class Clock {
  /** The latest time given out: nothing later will be before it. */
  latest = 0;
  /** How far the wall clock is ahead of the times given out, as of the last quick reading. */
  wallAhead = 0;
  private offset = 0;
  private firstOffset: number | undefined;
  private lastReading = 0;

  set({ sinceBoot, before, after }: Reading): void {
    const measured = Math.round((before + after) / 2) - sinceBoot;
    const error = measured - this.offset;
    if (this.firstOffset === undefined) {
      this.firstOffset = measured;
      this.offset = measured;
    } else if (Math.abs(error) > STEP + Math.abs(after - before)) {
      this.offset += Math.max(error, -Math.floor((sinceBoot - this.lastReading) * SLEW));
    }
    if (Math.abs(after - before) < QUICK_READING) this.wallAhead = measured - this.offset;
    this.lastReading = sinceBoot;
  }

  /** CPUs can enter the ring a few microseconds out of order; the ring's order is the one that counts. */
  advance(sinceBoot: number): number {
    const time = sinceBoot + this.offset;
    if (time > this.latest) this.latest = time;
    return this.latest;
  }

  /** A process's start is part of its identity, so it does not move with the clock. */
  startTime(sinceBoot: number): number {
    return sinceBoot + (this.firstOffset ?? 0);
  }
}
