import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatTime } from "../../wording/figures.ts";
import { go, linkHere, type Parameters } from "../route.ts";
import { Field } from "./field.tsx";

export const ALL_TIME = "all";
const CUSTOM = "custom";
const RANGES = {
  "5m": "Last 5 minutes",
  "15m": "Last 15 minutes",
  "1h": "Last hour",
  "6h": "Last 6 hours",
  "24h": "Last 24 hours",
  "7d": "Last 7 days",
  [ALL_TIME]: "All time",
};

/** The parameters for a stretch. They name a zone, so that a link means the same everywhere. */
export function between(first: number, last: number): Parameters {
  const iso = (milliseconds: number): string => new Date(milliseconds).toISOString();
  return { since: iso(Math.floor(first / 1000)), until: iso(Math.floor(last / 1000) + 1) };
}

/** A field that shows and takes local time, or anything else that `--since` takes. */
export function TimeField(props: { label: string; name: string; value?: string; hint: string }): JSX.Element {
  const isDate = (text = ""): boolean => /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(text) && Date.parse(text) > 0;
  const shown = isDate(props.value) ? formatTime(Date.parse(props.value as string) * 1000) : props.value;
  return (
    <Field
      {...props}
      size="time"
      value={shown}
      parse={(text) => (isDate(text) ? new Date(text).toISOString() : text)}
    />
  );
}

export function TimeRange({ filter: { since, until } }: { filter: Parameters }): JSX.Element {
  const [wantsCustom, setWantsCustom] = useState(false);
  const isCustom = wantsCustom || Boolean(until) || !Object.hasOwn(RANGES, since ?? ALL_TIME);
  const choose = (range: string): void => {
    setWantsCustom(range === CUSTOM);
    if (range !== CUSTOM) go(linkHere({ since: range, until: undefined }));
  };
  return (
    <>
      <label class="field">
        Time
        <select value={isCustom ? CUSTOM : (since ?? ALL_TIME)} onChange={(event) => choose(event.currentTarget.value)}>
          {Object.entries({ ...RANGES, [CUSTOM]: "From … to …" }).map(([range, title]) => (
            <option key={range} value={range}>
              {title}
            </option>
          ))}
        </select>
      </label>
      {isCustom && <TimeField label="From" name="since" value={since} hint="90m, or a date and time" />}
      {isCustom && <TimeField label="To" name="until" value={until} hint="now" />}
    </>
  );
}
