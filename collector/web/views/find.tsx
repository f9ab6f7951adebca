import type { JSX } from "preact";
import { entryIn } from "../../analysis/answers.ts";
import type { Found } from "../../api/queries.ts";
import { counted, formatDuration } from "../../wording/figures.ts";
import { ask } from "../api.ts";
import { ACCENT, BAD } from "../parts/bars.tsx";
import { Field } from "../parts/field.tsx";
import { Lanes, type Mark } from "../parts/lanes.tsx";
import { PathList } from "../parts/path-list.tsx";
import { Card, Service } from "../parts/small.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { go, linkHere, linkTo, route } from "../route.ts";
import { colourOf } from "../theme.ts";
import { useLoaded } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

const PATH_ID = /^[0-9a-f]{8,32}$/i;
const SEARCHED =
  "Whole words of URL paths, keys, topics, kept headers, log lines and trace ids are searched, over all time.";

/** What no request carried may be the id of a path, which then opens. */
async function find(value: string, until: string | undefined): Promise<Found> {
  const found = await ask("find", { value, until });
  if (found.paths.length > 0 || !PATH_ID.test(value)) return found;
  const path = await ask(`paths/${value}`).catch(() => undefined);
  if (path && route.value.parameters.value === value) go(linkTo(`paths/${path.id}`), true);
  return found;
}

function Sightings({ paths, sightings, falsePositiveBound }: Found): JSX.Element {
  const services = new Map<string, Mark[]>();
  for (const { service, first, last, expired } of sightings.toSorted((a, b) => a.first - b.first)) {
    const title = expired ? `${service} probably saw it; the paths have expired` : `${service} saw it`;
    const href = expired || paths.length !== 1 ? undefined : linkTo(`paths/${paths[0].id}`);
    entryIn(services, service, () => []).push({
      first,
      last,
      title,
      href,
      colour: colourOf(service),
      hatched: expired,
    });
  }
  const marks = paths.map(({ id, start, duration, operation, error }) => ({
    first: start,
    last: start + duration,
    title: `${operation}, ${formatDuration(duration)}`,
    colour: error ? BAD : ACCENT,
    href: linkTo(`paths/${id}`),
  }));
  const lanes = [...services].map(([name, marks]) => ({ name: <Service name={name} />, marks }));
  return (
    <Card title={`Seen by ${counted(services.size, "service")}`} aside="From the first time to the last">
      <Lanes lanes={paths.length > 0 ? [{ name: <b>Paths</b>, marks }, ...lanes] : lanes} />
      {sightings.some(({ expired }) => expired) && (
        <p class="dim">
          Hatched: seen at some time in that stretch, whose paths have expired. The chance that any of these is false is
          at most {falsePositiveBound.toExponential(1)}.
        </p>
      )}
    </Card>
  );
}

function Results({ value, before }: { value: string; before?: string }): JSX.Element {
  return (
    <Answered asked={useLoaded(`${before} ${value}`, () => find(value, before))}>
      {(found) => (
        <>
          {found.sightings.length > 0 && <Sightings {...found} />}
          {found.paths.length > 0 && (
            <Card title={counted(found.paths.length, "path")}>
              <PathList paths={found.paths} />
            </Card>
          )}
          {found.paths.length + found.sightings.length === 0 && (
            <Empty title="No service saw that value">
              {SEARCHED} Case counts. Query values, SQL literals and bodies are not stored.
            </Empty>
          )}
          {found.until !== undefined && <a href={linkHere({ after: String(found.until) })}>Search older paths</a>}
        </>
      )}
    </Answered>
  );
}

export function FindView({ parameters: { value, after } }: ViewProps): JSX.Element {
  return (
    <>
      <search class="filters">
        <Field
          label="An id"
          name="value"
          value={value}
          hint="an order, a user, a key, a trace id or a path id"
          size="long"
        />
      </search>
      {value ? (
        <Results value={value} before={after} />
      ) : (
        <Empty title="Follow an id through every service">Type one above, and press Enter. {SEARCHED}</Empty>
      )}
    </>
  );
}
