import { ERASE_LINE, isTerminal } from "./terminal.ts";

const WIDTH = 30;
const REDRAW_MS = 100;

/** A bar on standard error, if that is a terminal. */
export class Progress {
  private drawnAt: number | undefined;

  /** With a `total` of 0, shows the label alone. */
  update(done: number, total: number, label: string): void {
    if (!isTerminal(process.stderr) || performance.now() - (this.drawnAt ?? -REDRAW_MS) < REDRAW_MS) return;
    this.drawnAt = performance.now();
    const share = Math.min(done / total, 1);
    const bar = total > 0 ? `${"█".repeat(share * WIDTH).padEnd(WIDTH, "░")} ${Math.floor(share * 100)}% ` : "";
    process.stderr.write(`${ERASE_LINE}${bar}${label}`);
  }

  clear(): void {
    if (this.drawnAt !== undefined) process.stderr.write(ERASE_LINE);
    this.drawnAt = undefined;
  }
}
