import type { JSX } from "preact";
import type { Cause, Explanation } from "../../analysis/why.ts";
import { DEFAULT_LIMITS, MAX_PAGE } from "../../api/queries.ts";
import { counted, formatCount, formatDuration, formatPercent } from "../../wording/figures.ts";
import { describeTier, describeTrait } from "../../wording/phrases.ts";
import { BAD, Bar, Legend, looksOf, MUTED, Pair, type Part, Stack } from "../parts/bars.tsx";
import { FilterBar } from "../parts/filter-bar.tsx";
import { Card, PathLink, StepName, Table } from "../parts/small.tsx";
import { Answered, Caveats, Empty } from "../parts/states.tsx";
import { ALL_TIME } from "../parts/time-range.tsx";
import { CONDITIONS, linkHere, linkTo, type Parameters, pick, without } from "../route.ts";
import { colourOf } from "../theme.ts";
import { useAnswer } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

function Causes({ causes }: { causes: readonly Cause[] }): JSX.Element {
  if (causes.length === 0) return <p class="dim">No step takes longer in these paths.</p>;
  const rows = causes.map((cause) => [
    <b>{describeTier(cause)}</b>,
    <Bar size={cause.extra} of={causes[0].extra} {...looksOf(cause)}>
      +{formatDuration(cause.extra)}
    </Bar>,
    formatPercent(cause.share),
    <bdi>{cause.operation}</bdi>,
    cause.example && <PathLink id={cause.example} />,
  ]);
  return <Table headings={["Cause", "Extra time in each path", ">Share", "Mostly in", "Example"]} rows={rows} />;
}

/** A call's own time is spent on the way to its callee, or in one that is not traced. */
function partsOf({ steps }: Explanation, side: "chosen" | "rest"): Part[] {
  return steps.map((step, index) => {
    const callee = step.kind === "call" && steps[index + 1]?.depth > step.depth ? steps[index + 1] : undefined;
    return {
      name: `${step.service} ${step.kind === "call" ? "→ " : ""}${step.operation}`,
      size: step[side],
      figure: formatDuration(step[side]),
      colour: colourOf((callee ?? step).service),
      hatched: step.kind === "call",
    };
  });
}

function Sides({ explanation, names }: { explanation: Explanation; names: [string, string] }): JSX.Element {
  const sides = [partsOf(explanation, "chosen"), partsOf(explanation, "rest")];
  const means = [explanation.chosenMean, explanation.restMean];
  const longest = Math.max(...sides.map((parts) => parts.reduce((sum, { size }) => sum + size, 0)));
  const services = [...new Set(explanation.steps.map(({ service }) => service))];
  return (
    <div class="sides">
      {sides.slice(0, means[1] > 0 ? 2 : 1).map((parts, side) => (
        <div key={side}>
          <span>
            {names[side]} <b>{formatDuration(means[side])}</b>
          </span>
          <Stack parts={parts} of={longest} />
        </div>
      ))}
      <Legend
        parts={[
          ...services.map((name) => ({ name, colour: colourOf(name) })),
          { name: "network, queue, or a callee not traced", colour: MUTED, hatched: true },
        ]}
      />
    </div>
  );
}

function Endpoint({
  explanation,
  filter,
  isAlone,
}: {
  explanation: Explanation;
  filter: Parameters;
  isAlone: boolean;
}): JSX.Element {
  const { service, operation, paths, chosen, threshold, causes, traits, steps, order } = explanation;
  const names: [string, string] = [threshold > 0 ? "Slow" : "These", "The rest"];
  const slow = threshold > 0 && { "min-duration": `${threshold}us` };
  const most = Math.max(...steps.flatMap((step) => [step.chosen, step.rest]));
  const parts = partsOf(explanation, "chosen");
  const rows = steps.map((step, index) => [
    <StepName step={step} />,
    <Bar {...parts[index]} of={most}>
      {formatDuration(step.chosen)}
    </Bar>,
    <Bar size={step.rest} of={most} colour={MUTED}>
      {formatDuration(step.rest)}
    </Bar>,
    formatPercent(step.critical),
    step.slack !== undefined && formatDuration(step.slack),
  ]);
  return (
    <Card
      title={<StepName step={{ depth: 0, kind: "request", service, operation }} />}
      aside={
        <a href={linkTo("paths", { ...pick(filter, CONDITIONS), service, operation, order: "slowest", ...slow })}>
          {formatCount(chosen)} of {counted(paths, "path")}{" "}
          {threshold > 0 ? `take ${formatDuration(threshold)} or more` : "pass the filter"}
        </a>
      }
    >
      <Sides explanation={explanation} names={names} />
      {traits.map((trait, index) => (
        <div class="finding" key={index}>
          <p>They more often {describeTrait(trait)}.</p>
          <Pair names={names} sizes={[trait.chosen, trait.rest]} of={1} format={formatPercent} colour={BAD} />
        </div>
      ))}
      {!isAlone && <Causes causes={causes} />}
      <details open={isAlone}>
        <summary>Each step's time on the critical path</summary>
        <Table headings={["Step", ...names, ">Critical", ">Slack"]} rows={rows} />
        {order.map(({ service, first, next, held, of }, index) => (
          <p class="dim" key={index}>
            In {service}, {first} comes before {next}: held in {formatCount(held)} of {formatCount(of)}.
          </p>
        ))}
      </details>
    </Card>
  );
}

export function WhyView({ filter, parameters: { limit } }: ViewProps): JSX.Element {
  const isChosen = filter["min-duration"] || filter.errors || filter.pattern;
  return (
    <>
      <FilterBar filter={filter} />
      <Answered asked={useAnswer("why", { ...filter, limit })}>
        {({ causes, endpoints, leftOut, sampled }) => (
          <>
            {endpoints.length === 0 ? (
              <Empty title="Nothing to explain">
                No complete and surely linked path matches.{" "}
                <a href={linkHere({ ...without(CONDITIONS), since: ALL_TIME, until: undefined })}>Look at all paths</a>
              </Empty>
            ) : (
              <Card
                title={`Where ${isChosen ? "these" : "slow"} paths lose their time`}
                aside={
                  isChosen
                    ? "The paths that pass the filter, against the rest"
                    : "Each endpoint's slowest paths, against the rest"
                }
              >
                <Causes causes={causes} />
              </Card>
            )}
            {endpoints.map((one) => (
              <Endpoint
                key={`${one.service} ${one.operation}`}
                explanation={one}
                filter={filter}
                isAlone={endpoints.length === 1}
              />
            ))}
            {endpoints.length === Number(limit ?? DEFAULT_LIMITS.why) && (
              <a href={linkHere({ limit: String(Math.min(4 * endpoints.length, MAX_PAGE)) })}>Show more endpoints</a>
            )}
            <Caveats sampled={sampled} leftOut={leftOut} />
          </>
        )}
      </Answered>
    </>
  );
}
