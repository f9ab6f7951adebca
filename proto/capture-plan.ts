/** When agents capture: CapturePlan of ingest.proto, and the messages of control.proto. */
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { SECOND } from "./clock.ts";
import { Misuse } from "./misuse.ts";

export interface CapturePlan {
  off: boolean;
  window: number;
  period: number;
  since: number;
}

export interface CaptureState {
  plan: CapturePlan;
  time: number;
  version: string;
  problem: string;
}

export const CONTROL = "pathloom.v1.Control";
export const ALWAYS: CapturePlan = { off: false, window: 0, period: 0, since: 0 };

/** Agents capture for this long before and after a window, so that the paths which start in it are whole. */
export const MARGIN = 5 * SECOND;
const LONGEST_PERIOD = 7 * 86_400 * SECOND;

export function checkPlan({ off, window, period, since }: CapturePlan): CapturePlan {
  const fits = window >= SECOND && period > window + 2 * MARGIN && period <= LONGEST_PERIOD;
  if ((window !== 0 || period !== 0) && (off || !fits)) {
    throw new Misuse(
      "capture must be on for windows, which last at least 1s, with over 10s between them and a period of at most 7d",
      "write it like `capture on --window 30s --every 10m`",
    );
  }
  return { off, window, period, since };
}

export function capturesAt({ off, window, period }: CapturePlan, time: number): boolean {
  return !off && (period === 0 || (time + MARGIN) % period < window + 2 * MARGIN);
}

/** Whether a path that starts then may have been cut by the edge of a window. */
export function isOutsideWindows({ window, period, since }: CapturePlan, time: number): boolean {
  return period > 0 && time >= since && time % period >= window;
}

/** Without a readable plan, capture is on. */
export function loadPlan(file: string): CapturePlan {
  try {
    return checkPlan(JSON.parse(readFileSync(file, "utf8")));
  } catch {
    return ALWAYS;
  }
}

export function savePlan(file: string, plan: CapturePlan): void {
  writeFileSync(`${file}.new`, JSON.stringify(plan), { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}
