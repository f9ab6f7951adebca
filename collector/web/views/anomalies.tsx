import type { JSX } from "preact";
import type { Finding } from "../../analysis/anomalies/finding.ts";
import type { Anomalies } from "../../api/queries.ts";
import { counted, formatDuration, formatPercent, formatSize, formatTime, formatTimes } from "../../wording/figures.ts";
import { BAD, Pair, WARN } from "../parts/bars.tsx";
import { Field } from "../parts/field.tsx";
import { FilterBar } from "../parts/filter-bar.tsx";
import { describeStretch, Lanes } from "../parts/lanes.tsx";
import { Card, Examples, Service, Tag } from "../parts/small.tsx";
import { Answered, Caveats, Empty } from "../parts/states.tsx";
import { between } from "../parts/time-range.tsx";
import { linkTo } from "../route.ts";
import { useAnswer } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

const FAILURES = ["failing-step", "stuck-replica", "silent-replica"];

function formatOf({ kind, metric }: Finding): (value: number) => string {
  if (kind === "slow-step" || kind === "slow-replica") return formatDuration;
  if (kind === "stuck-replica") return formatTimes;
  return metric === "network" ? (bytes) => `${formatSize(Math.round(bytes))}/s` : formatPercent;
}

function colourFor({ kind }: Finding): string {
  return FAILURES.includes(kind) ? BAD : WARN;
}

function pathsOf({ service, first, last }: Finding): string {
  return linkTo("paths", { service, order: "slowest", ...between(first, last) });
}

function Kind({ kind }: Finding): JSX.Element {
  return <Tag tone={FAILURES.includes(kind) ? "bad" : "warn"}>{kind.replace("-", " ")}</Tag>;
}

function Findings({ findings, since, judged }: Anomalies): JSX.Element {
  const scope = `${counted(judged, "path")} judged, from ${formatTime(since).slice(0, -4)}`;
  if (findings.length === 0) {
    return judged > 0 ? (
      <Empty title="Nothing unusual">{scope}. Every step is like its past, and every replica like its peers.</Empty>
    ) : (
      <Empty title="Too few paths to tell what is usual">
        An endpoint needs 30 paths to learn from. Choose a longer time or baseline, or{" "}
        <a href={linkTo("hosts")}>check the hosts</a>.
      </Empty>
    );
  }
  const lanes = findings.map((finding) => ({
    name: (
      <span class="step">
        <Kind {...finding} /> <Service name={finding.service || finding.host} />
        <bdi class="operation">{finding.replica || finding.operation}</bdi>
      </span>
    ),
    marks: [{ ...finding, title: finding.summary, colour: colourFor(finding), href: pathsOf(finding) }],
  }));
  return (
    <>
      <Card title={counted(findings.length, "finding")} aside={scope}>
        <Lanes lanes={lanes} over={{ first: since, last: since }} />
      </Card>
      <Card title="What is unusual">
        {findings.map((finding, index) => (
          <div class="finding" key={index}>
            <div>
              <p>
                <Kind {...finding} /> {finding.summary}
              </p>
              <p class="links dim">
                {describeStretch(finding)}
                {finding.paths > 0 && `, ${counted(finding.paths, "path")}`}
                <Examples ids={finding.examples} />
                <a href={pathsOf(finding)}>Paths of that time</a>
              </p>
            </div>
            <Pair
              names={["Seen", finding.kind.endsWith("step") ? "Usual" : "Peers"]}
              sizes={[finding.observed, finding.usual]}
              format={formatOf(finding)}
              colour={colourFor(finding)}
            />
          </div>
        ))}
      </Card>
    </>
  );
}

export function AnomaliesView({ filter, parameters: { baseline, limit } }: ViewProps): JSX.Element {
  return (
    <>
      <FilterBar filter={filter}>
        <Field label="Baseline" name="baseline" value={baseline} hint="1h" size="short" />
      </FilterBar>
      <Answered asked={useAnswer("anomalies", { ...filter, baseline, limit })}>
        {(answer) => (
          <>
            <Findings {...answer} />
            <Caveats {...answer} noun="finding" />
          </>
        )}
      </Answered>
    </>
  );
}
