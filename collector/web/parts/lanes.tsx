import type { ComponentChildren, JSX } from "preact";
import { SECOND } from "../../../proto/clock.ts";
import type { Stretch } from "../../store/path-store.ts";
import { formatTime } from "../../wording/figures.ts";
import { percentOf } from "./bars.tsx";

const TICKS = [0, 0.25, 0.5, 0.75, 1];
const DAY = 86_400 * SECOND;

export interface Mark extends Stretch {
  title: string;
  colour: string;
  hatched?: boolean;
  href?: string;
}

export interface Lane {
  name: ComponentChildren;
  marks: Mark[];
}

/** As much of a time as tells it from others within this length. */
export function clockOf(time: number, length: number): string {
  if (length > 60 * DAY) return formatTime(time).slice(0, 10);
  return length > DAY ? formatTime(time).slice(5, 16) : formatTime(time).slice(11, length > 10 * SECOND ? 19 : 23);
}

export function describeStretch({ first, last }: Stretch): string {
  const [from, to] = [first, last].map((time) => formatTime(time).slice(0, last - first > 10 * SECOND ? 19 : 23));
  if (from === to) return from;
  return `${from} to ${from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to}`;
}

/** Stretches of time on one axis, which covers them all and `over`. */
export function Lanes({ lanes, over }: { lanes: readonly Lane[]; over?: Stretch }): JSX.Element {
  const all: Stretch[] = [...lanes.flatMap(({ marks }) => marks), ...(over ? [over] : [])];
  const from = all.reduce((least, { first }) => Math.min(least, first), Number.POSITIVE_INFINITY);
  const length = all.reduce((most, { last }) => Math.max(most, last - from), 1000);
  return (
    <div class="lanes">
      <div class="lane">
        <small>{formatTime(from).slice(0, 10)}</small>
        <div class="ticks">
          {TICKS.map((share) => (
            <span key={share}>{clockOf(from + share * length, length)}</span>
          ))}
        </div>
      </div>
      {lanes.map(({ name, marks }, lane) => (
        <div class="lane" key={lane}>
          <div class="lane-name">{name}</div>
          <div class="track">
            {marks.map((mark, index) => (
              <a
                key={index}
                href={mark.href}
                class={mark.hatched ? "hatched" : undefined}
                title={`${mark.title}, ${describeStretch(mark)}`}
                style={{
                  left: percentOf(mark.first - from, length),
                  width: percentOf(mark.last - mark.first, length),
                  backgroundColor: mark.colour,
                }}
              >
                <span class="unseen">{mark.title}</span>
              </a>
            ))}
          </div>
        </div>
      ))}
    </div>
  );
}
