import type { JSX } from "preact";
import type { ObjectRow, Objects } from "../../analysis/objects.ts";
import { counted, formatCount, formatDuration, formatTime } from "../../wording/figures.ts";
import { BAD } from "../parts/bars.tsx";
import { FilterBar } from "../parts/filter-bar.tsx";
import { type Lane, Lanes } from "../parts/lanes.tsx";
import { Card, indent, Tag } from "../parts/small.tsx";
import { Answered, Caveats, Empty } from "../parts/states.tsx";
import { between } from "../parts/time-range.tsx";
import { linkHere, linkTo } from "../route.ts";
import { colourOf } from "../theme.ts";
import { useAnswer } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

const MAX_KINDS_SHOWN = 24;
const MAX_RELATIONS_SHOWN = 60;

function laneOf({ kind, id, depth, start, end, lines, errors, path }: ObjectRow): Lane {
  const href = path ? linkTo(`paths/${path}`, { object: id }) : undefined;
  const title = `${kind} ${id}: ${formatDuration(end - start)}, ${counted(lines, "line")}`;
  return {
    name: (
      <span class="step" style={indent(depth)}>
        <Tag>{kind}</Tag>
        <bdi title={title}>{href ? <a href={href}>{id}</a> : id}</bdi>
        {errors > 0 && <Tag tone="bad">{counted(errors, "error")}</Tag>}
      </span>
    ),
    marks: [{ first: start, last: end, title, href, colour: errors > 0 ? BAD : colourOf(kind) }],
  };
}

function Kinds({ kinds, relations, chosen }: Objects & { chosen?: string }): JSX.Element {
  return (
    <Card title="Kinds of object" aside="Choose one to see its objects, with those within them">
      <span class="choices">
        <a href={linkHere({ kind: undefined })} aria-current={!chosen}>
          All
        </a>
        {kinds.slice(0, MAX_KINDS_SHOWN).map(({ kind, objects }) => (
          <a key={kind} href={linkHere({ kind })} aria-current={kind === chosen}>
            <i class="swatch" style={{ background: colourOf(kind) }} /> <bdi>{kind}</bdi> {formatCount(objects)}
          </a>
        ))}
      </span>
      {relations.length > 0 && (
        <details>
          <summary>How they relate</summary>
          <ul class="relations">
            {relations.slice(0, MAX_RELATIONS_SHOWN).map(({ from, cardinality, to }, index) => (
              <li key={index}>
                <bdi>{from}</bdi> <Tag>{cardinality}</Tag> <bdi>{to}</bdi>
              </li>
            ))}
          </ul>
        </details>
      )}
    </Card>
  );
}

export function ObjectsView({ filter, parameters: { kind, limit } }: ViewProps): JSX.Element {
  return (
    <>
      <FilterBar filter={filter} />
      <Answered asked={useAnswer("objects", { ...filter, kind, limit })}>
        {(answer) => (
          <>
            {answer.kinds.length > 0 && <Kinds {...answer} chosen={kind} />}
            {answer.objects.length > 0 ? (
              <Card title="Lifetimes" aside="Choose an object to see its states and lines. Red ones logged an error.">
                <Lanes lanes={answer.objects.map(laneOf)} />
              </Card>
            ) : (
              <Empty title="No object matches">
                Objects are the jobs, tasks and requests that log files name. Loosen the filter, or run{" "}
                <code>pathloom logs import FILE --collector HOST:PORT</code>.
              </Empty>
            )}
            <Caveats omitted={answer.omitted} noun="object" />
            {answer.until !== undefined && (
              <p class="caveats">
                Only the paths from {formatTime(answer.until)} were read.
                <a href={linkHere({ until: between(0, answer.until).until })}>Read older ones</a>
              </p>
            )}
          </>
        )}
      </Answered>
    </>
  );
}
