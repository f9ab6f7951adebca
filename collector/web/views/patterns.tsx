import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { EndpointPatterns, Pattern } from "../../analysis/patterns.ts";
import { counted, formatCount, formatDuration, formatPercent, formatSize, formatTimes } from "../../wording/figures.ts";
import { describeTier, describeWaste } from "../../wording/phrases.ts";
import { Bar, Legend, looksOf, MUTED, type Part, Stack } from "../parts/bars.tsx";
import { FilterBar } from "../parts/filter-bar.tsx";
import { Graph, type GraphEdge, type GraphNode, isFailing } from "../parts/graph.tsx";
import { Card, Examples, StepName, Table, Tag } from "../parts/small.tsx";
import { Answered, Caveats, NoMatch } from "../parts/states.tsx";
import { linkTo } from "../route.ts";
import { colourOf } from "../theme.ts";
import { useAnswer } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

/** A call and the request that it became are one box. */
function shapeOf({ steps, pattern, paths }: Pattern): { nodes: GraphNode[]; edges: GraphEdge[] } {
  const [nodes, edges]: [GraphNode[], GraphEdge[]] = [[], []];
  const boxAt: (number | undefined)[] = [];
  for (const [index, step] of steps.entries()) {
    const { depth, kind, service, operation, latency, setup } = step;
    const from = boxAt[depth - 1];
    boxAt[depth] = from;
    if (setup || (kind === "call" && steps[index + 1]?.depth > depth)) continue;
    const isRequest = kind !== "call";
    const to = nodes.length;
    boxAt[depth] = to;
    nodes.push({
      name: isRequest || from === undefined ? service : "Not traced",
      lines: [operation, `p50 ${formatDuration(latency.p50)}`],
      colour: colourOf(service),
      dashed: !isRequest,
      failing: isFailing(step.errors, paths),
      href: linkTo("paths", { pattern, service, operation }),
    });
    const call = isRequest ? steps.findLast((one, at) => at < index && one.depth < depth) : undefined;
    const times = step.times * (call?.kind === "call" ? call.times : 1);
    const lines = [times === 1 ? "" : `×${formatTimes(times)}`, step.parallel || call?.parallel ? "parallel" : ""];
    if (from !== undefined)
      edges.push({ from, to, lines, title: operation, weight: Math.min((times - 1) / 4, 1), failing: false });
  }
  return { nodes, edges };
}

function Steps({ steps }: Pattern): JSX.Element {
  const longest = Math.max(...steps.map(({ latency }) => latency.p50));
  const rows = steps.map((step) => [
    <StepName step={step}>
      {step.times !== 1 && <Tag tone={step.times >= 3 ? "warn" : undefined}>×{formatTimes(step.times)}</Tag>}
      {step.parallel && <Tag>parallel</Tag>}
      {step.setup && <Tag>setup</Tag>}
      {step.errors > 0 && <Tag tone="bad">{formatCount(step.errors)} failed</Tag>}
    </StepName>,
    <Bar size={step.latency.p50} of={longest} colour={step.kind === "call" ? MUTED : colourOf(step.service)}>
      {formatDuration(step.latency.p50)}
    </Bar>,
    formatDuration(step.latency.p99),
    formatDuration(step.self),
  ]);
  return <Table headings={["Step", "p50", ">p99", ">Own time"]} rows={rows} />;
}

function PatternRow({ pattern, of, isFirst }: { pattern: Pattern; of: number; isFirst: boolean }): JSX.Element {
  const [open, setOpen] = useState(isFirst);
  const { paths, errors, latency, tiers, examples } = pattern;
  const parts = tiers.map(
    (tier): Part => ({
      name: describeTier(tier),
      size: tier.share,
      figure: formatPercent(tier.share),
      ...looksOf(tier),
    }),
  );
  const shape = open ? shapeOf(pattern) : undefined;
  return (
    <details class="pattern" open={open} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <code>{pattern.pattern}</code>
        <Bar size={paths} of={of}>
          {formatPercent(paths / Math.max(of, 1))}
        </Bar>
        <span>
          {counted(paths, "path")}, p50 {formatDuration(latency.p50)}{" "}
          {errors > 0 && <Tag tone="bad">{formatCount(errors)} failed</Tag>}
        </span>
        <Stack parts={parts} />
      </summary>
      {shape && (
        <div class="pattern-body">
          <div class="plot-foot">
            <Legend parts={parts} />
            <span class="links">
              <Examples ids={examples} />
              <a href={linkTo("paths", { pattern: pattern.pattern })}>All its paths</a>
            </span>
          </div>
          {shape.nodes.length > 1 && <Graph label="The pattern's shape" {...shape} />}
          <Steps {...pattern} />
        </div>
      )}
    </details>
  );
}

function Endpoint({ endpoint, isFirst }: { endpoint: EndpointPatterns; isFirst: boolean }): JSX.Element {
  const { service, operation, paths, leftOut, latency, bytes, costs, patterns, omitted, waste } = endpoint;
  const facts = `, p50 ${formatDuration(latency.p50)}, p99 ${formatDuration(latency.p99)}, ${formatSize(bytes)} each`;
  const cpu = costs.flatMap(({ service, cpu }) =>
    cpu === undefined ? [] : { name: service, figure: formatDuration(cpu), colour: colourOf(service) },
  );
  return (
    <Card
      title={<StepName step={{ depth: 0, kind: "request", service, operation }} />}
      aside={
        <span class="links">
          {counted(paths, "path") + (paths > 0 ? facts : "")}
          <a href={linkTo("paths", { service, operation })}>Paths</a>
          <a href={linkTo("why", { service, operation })}>Why slow</a>
        </span>
      }
    >
      {waste.map((one, index) => (
        <p key={index} class="note">
          {describeWaste(one)}. <Examples ids={one.examples} />
        </p>
      ))}
      {patterns.map((pattern, index) => (
        <PatternRow key={pattern.pattern} pattern={pattern} of={paths} isFirst={isFirst && index === 0} />
      ))}
      {cpu.length > 0 && (
        <p class="links dim">
          CPU for each path <Legend parts={cpu} />
        </p>
      )}
      {omitted > 0 && <p class="dim">{counted(omitted, "rarer pattern")} not shown.</p>}
      <Caveats leftOut={leftOut} />
    </Card>
  );
}

export function PatternsView({ filter, parameters: { limit } }: ViewProps): JSX.Element {
  return (
    <>
      <FilterBar filter={filter} />
      <Answered asked={useAnswer("patterns", { ...filter, limit })}>
        {({ endpoints, omitted, sampled }) => (
          <>
            {endpoints.length === 0 && <NoMatch filter={filter} />}
            {endpoints.map((endpoint, index) => (
              <Endpoint key={`${endpoint.service} ${endpoint.operation}`} endpoint={endpoint} isFirst={index === 0} />
            ))}
            <Caveats sampled={sampled} omitted={omitted} noun="endpoint" />
          </>
        )}
      </Answered>
    </>
  );
}
