import { formatDuration } from "../collector/wording/figures.ts";
import type { CapturePlan } from "../proto/capture-plan.ts";
import { type Colour, paint, printable, shorten } from "./terminal.ts";

export * from "../collector/wording/figures.ts";

const MAX_CELL = 100;

export type Cell = string | [text: string, colour: Colour | undefined];

/** A heading that begins with `>` aligns its column to the right. */
export function table(headings: readonly string[], rows: readonly Cell[][]): string[] {
  const header = headings.map((heading): Cell => [heading.replace(/^>/, ""), "dim"]);
  const cells = [header, ...rows].map((row) =>
    row.map((cell) => {
      const [text, colour] = typeof cell === "string" ? [cell, undefined] : cell;
      return { text: shorten(printable(text), MAX_CELL), colour };
    }),
  );
  const widths = headings.map((_, column) => cells.reduce((most, row) => Math.max(most, row[column].text.length), 0));
  return cells.map((row) =>
    row
      .map(({ text, colour }, column) => {
        const padding = " ".repeat(widths[column] - text.length);
        return headings[column].startsWith(">")
          ? padding + paint(text, colour)
          : paint(text, text ? colour : undefined) + padding;
      })
      .join("  ")
      .trimEnd(),
  );
}

export function lines(texts: readonly string[]): string {
  return `${texts.join("\n")}\n`;
}

export function describePlan({ off, window, period }: CapturePlan): string {
  if (period > 0) return `on for ${formatDuration(window)} every ${formatDuration(period)}`;
  return off ? "off" : "on";
}
