import type { ComponentChildren, JSX } from "preact";
import type { Tier } from "../../analysis/answers.ts";
import { colourOf } from "../theme.ts";

export const ACCENT = "var(--accent)";
export const MUTED = "var(--muted)";
export const BAD = "var(--bad)";
export const WARN = "var(--warn-mark)";

export interface Part {
  name: string;
  size: number;
  /** Its size in words. */
  figure: string;
  colour: string;
  hatched?: boolean;
}

export function percentOf(part: number, whole: number): string {
  return `${whole > 0 ? (100 * part) / whole : 0}%`;
}

/** Time on the way to a service has that service's colour, hatched. */
export function looksOf({ place, service }: Tier): Pick<Part, "colour" | "hatched"> {
  return { colour: service ? colourOf(service) : MUTED, hatched: place === "network" };
}

/** One value, with its figure after it. */
export function Bar(props: {
  size: number;
  of: number;
  colour?: string;
  hatched?: boolean;
  children?: ComponentChildren;
}): JSX.Element {
  const { size, of, colour = ACCENT, hatched, children } = props;
  return (
    <span class="bar">
      <i
        class={hatched ? "hatched" : undefined}
        style={{ width: percentOf(Math.max(size, 0), of), backgroundColor: colour }}
      />
      <span>{children}</span>
    </span>
  );
}

interface PairProps {
  names: [string, string];
  /** The one of interest, and what it is held against. */
  sizes: [number, number];
  format(size: number): string;
  colour?: string;
  of?: number;
  /** What it is held against comes first. */
  inTimeOrder?: boolean;
}

export function Pair({ names, sizes, format, colour, of = Math.max(...sizes), inTimeOrder }: PairProps): JSX.Element {
  return (
    <span class="pair">
      {(inTimeOrder ? [1, 0] : [0, 1]).map((side) => (
        <span key={side}>
          <small>{names[side]}</small>
          <Bar size={sizes[side]} of={of} colour={side ? MUTED : colour}>
            {format(sizes[side])}
          </Bar>
        </span>
      ))}
    </span>
  );
}

/** Parts end to end. They fill the width unless `of` is more than their sum. */
export function Stack({ parts, of }: { parts: readonly Part[]; of?: number }): JSX.Element {
  const whole = of ?? parts.reduce((sum, { size }) => sum + size, 0);
  return (
    <span class="stack">
      {parts
        .filter(({ size }) => size > 0)
        .map(({ name, size, figure, colour, hatched }, index) => (
          <i
            key={index}
            class={hatched ? "hatched" : undefined}
            title={`${name}: ${figure}`}
            style={{ width: percentOf(size, whole), backgroundColor: colour }}
          />
        ))}
    </span>
  );
}

export function Legend({ parts }: { parts: readonly (Omit<Part, "size" | "figure"> & Partial<Part>)[] }): JSX.Element {
  return (
    <span class="legend">
      {parts.map(({ name, figure, colour, hatched }, index) => (
        <span key={index}>
          <i class={hatched ? "swatch hatched" : "swatch"} style={{ backgroundColor: colour }} />
          <bdi>{name}</bdi> <b>{figure}</b>
        </span>
      ))}
    </span>
  );
}
