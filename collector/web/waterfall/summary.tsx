import type { JSX } from "preact";
import { entryOf } from "../../analysis/steps.ts";
import type { WholePath } from "../../api/queries.ts";
import { counted, formatCount, formatDuration, formatPercent, formatTime } from "../../wording/figures.ts";
import { describeOperation, describeTier, named, UNSURE_BELOW } from "../../wording/phrases.ts";
import { Legend, looksOf, type Part, Stack } from "../parts/bars.tsx";
import { StepName, Tag } from "../parts/small.tsx";
import { linkTo } from "../route.ts";
import { criticalShares, type Row } from "./rows.ts";

const MAX_NAMED_TIERS = 5;

function download(path: WholePath): void {
  const href = URL.createObjectURL(new Blob([JSON.stringify(path)], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: `${path.id}.json` }).click();
  URL.revokeObjectURL(href);
}

export function Summary({
  path,
  rows,
  choose,
}: {
  path: WholePath;
  rows: readonly Row[];
  choose(row: Row): void;
}): JSX.Element {
  const { id, pattern, spans } = path;
  const { service, operation, target } = spans[entryOf(spans)];
  const duration = spans[0].end - spans[0].start;
  const tierKey = ({ tier }: Row): string => `${tier.place} ${tier.service}`;
  const parts = criticalShares(rows, tierKey).map(
    ({ row: { tier }, time }): Part => ({
      name: describeTier(tier),
      size: time,
      figure: formatDuration(time),
      ...looksOf(tier),
    }),
  );
  const [cause] = criticalShares(rows, (row) => `${tierKey(row)} ${row.span.operation.name}`);
  const failed = spans.filter(({ error }) => error).length;
  const unsure = spans.filter(({ parent, confidence }) => parent >= 0 && confidence < UNSURE_BELOW).length;
  return (
    <section class="path-summary">
      <header>
        <h1>
          <StepName
            step={{ depth: 0, kind: "request", service, operation: describeOperation(operation.name, target) }}
          />
        </h1>
        <span class="links">
          <a href={linkTo("paths", { pattern })}>Paths like this</a>
          <a href={linkTo("why", { service, operation: operation.name })}>Why is this endpoint slow?</a>
          <button type="button" onClick={() => download(path)}>
            JSON
          </button>
        </span>
      </header>
      <p class="links dim">
        <b>{formatDuration(duration)}</b>
        <span>{formatTime(spans[0].start)}</span>
        <span>{counted(spans.length, "span")}</span>
        <span>{counted(new Set(spans.map((span) => span.service)).size, "service")}</span>
        <code>{id}</code>
        {failed > 0 && <Tag tone="bad">{counted(failed, "error")}</Tag>}
        {unsure > 0 && <Tag tone="warn">{counted(unsure, "unsure link")}</Tag>}
        {spans.some(({ incomplete }) => incomplete) && <Tag tone="warn">incomplete</Tag>}
      </p>
      {cause && (
        <>
          <Stack parts={parts} />
          <div class="plot-foot">
            <Legend parts={parts.slice(0, MAX_NAMED_TIERS)} />
            <button type="button" class="cause" onClick={() => choose(cause.row)}>
              Most time: <b>{describeTier(cause.row.tier)}</b> in {named(cause.row.span.operation.name)}
              {cause.spans > 1 && ` ×${formatCount(cause.spans)}`}, {formatPercent(cause.time / duration)}
            </button>
          </div>
        </>
      )}
    </section>
  );
}
