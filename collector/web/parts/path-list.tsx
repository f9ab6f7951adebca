import type { JSX } from "preact";
import type { PathSummary } from "../../api/queries.ts";
import { counted, formatDuration, formatShare, formatTime } from "../../wording/figures.ts";
import { describeOperation, UNSURE_BELOW } from "../../wording/phrases.ts";
import { shorten } from "../../wording/text.ts";
import { linkTo } from "../route.ts";
import { colourOf } from "../theme.ts";
import { BAD, Bar } from "./bars.tsx";
import { Service, Tag } from "./small.tsx";

export function PathList({ paths }: { paths: readonly PathSummary[] }): JSX.Element {
  const longest = Math.max(...paths.map(({ duration }) => duration));
  return (
    <div class="path-list">
      {paths.map((path) => (
        <a key={path.id} href={linkTo(`paths/${path.id}`)}>
          <span class="step">
            <Service name={path.service} />
            <bdi class="operation">{describeOperation(path.operation, path.target)}</bdi>
            {path.status && <Tag>{shorten(path.status, 24)}</Tag>}
            {path.error && <Tag tone="bad">error</Tag>}
            {path.incomplete && <Tag tone="warn">incomplete</Tag>}
            {path.confidence < UNSURE_BELOW && (
              <Tag tone="warn" title="The confidence of its least sure link">
                {formatShare(path.confidence)} sure
              </Tag>
            )}
          </span>
          <Bar size={path.duration} of={longest} colour={path.error ? BAD : colourOf(path.service)}>
            {formatDuration(path.duration)}
          </Bar>
          <span class="dim figure">{counted(path.spans, "span")}</span>
          <span class="dim figure">{formatTime(path.start)}</span>
          <code class="dim">{path.id.slice(0, 8)}</code>
        </a>
      ))}
    </div>
  );
}
