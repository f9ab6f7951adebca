import type { JSX } from "preact";
import { entryIn } from "../../analysis/answers.ts";
import type { Change } from "../../analysis/compare.ts";
import type { Timeline } from "../../analysis/timeline.ts";
import type { Comparison } from "../../api/queries.ts";
import { counted, formatDuration, formatPercent, formatTimes } from "../../wording/figures.ts";
import { describeChance, describeChange } from "../../wording/phrases.ts";
import { ask } from "../api.ts";
import { ACCENT, BAD, Pair } from "../parts/bars.tsx";
import { FilterBar } from "../parts/filter-bar.tsx";
import { describeStretch } from "../parts/lanes.tsx";
import { LatencyPlot } from "../parts/latency-plot.tsx";
import { Card, Examples, StepName } from "../parts/small.tsx";
import { Answered, Caveats, Empty } from "../parts/states.tsx";
import { ALL_TIME, between, TimeField } from "../parts/time-range.tsx";
import { go, linkHere, type Parameters, pick, queryOf, without } from "../route.ts";
import { useLoaded } from "../use-answer.ts";
import { openPoint } from "./paths.tsx";
import type { ViewProps } from "./views.ts";

const BASELINE = ["baseline-since", "baseline-until"];

type Compared = Comparison & { timeline: Timeline; halves: boolean };

/** Where the page itself chose the time and nothing came before that, it compares its halves. */
async function compare(request: Parameters, isChosen: boolean): Promise<Compared> {
  let comparison = await ask("compare", request);
  const halves = !isChosen && comparison.before.paths === 0;
  if (halves) comparison = await ask("compare", { ...request, since: undefined });
  const periods = [comparison.before, comparison.after].filter(({ last }) => last > 0);
  const times =
    periods.length > 0 &&
    between(Math.min(...periods.map(({ first }) => first)), Math.max(...periods.map(({ last }) => last)));
  const timeline = await ask("timeline", { ...request, ...without([...BASELINE, "limit"]), ...times });
  return { ...comparison, timeline, halves };
}

function ChangeRow({ change }: { change: Change }): JSX.Element {
  const { kind, before, after, chance, examples } = change;
  const isShare = kind === "endpoint" || kind === "pattern";
  const isCount = kind === "n+1" || kind === "calls";
  const format = isShare || kind === "errors" ? formatPercent : isCount ? formatTimes : formatDuration;
  const colour = isShare ? ACCENT : after > before ? BAD : "var(--good)";
  return (
    <div class="finding">
      <div>
        <p>{describeChange(change)}</p>
        <p class="links dim">
          {describeChance(chance)} <Examples ids={examples} />
        </p>
      </div>
      <Pair names={["After", "Before"]} sizes={[after, before]} format={format} colour={colour} inTimeOrder />
    </div>
  );
}

function Changes({ before, after, changes }: Comparison): JSX.Element {
  if (before.paths === 0 || after.paths === 0) {
    return (
      <Empty title={`Nothing to compare: no paths ${after.paths === 0 ? "in" : "before"} this time`}>
        Choose other times, or{" "}
        <a href={linkHere({ since: ALL_TIME, ...without(["until", ...BASELINE]) })}>
          compare the two halves of all time
        </a>
        .
      </Empty>
    );
  }
  if (changes.length === 0) {
    return (
      <Empty title="No significant change">Drag over the plot to set any stretch against the time before it.</Empty>
    );
  }
  const endpoints = new Map<string, Change[]>();
  for (const change of changes) entryIn(endpoints, `${change.service} ${change.operation}`, () => []).push(change);
  return (
    <>
      {[...endpoints].map(([name, own]) => (
        <Card
          key={name}
          title={<StepName step={{ ...own[0], depth: 0, kind: "request" }} />}
          aside={counted(own.length, "change")}
        >
          {own.map((change, index) => (
            <ChangeRow key={index} change={change} />
          ))}
        </Card>
      ))}
    </>
  );
}

export function CompareView({ filter, parameters }: ViewProps): JSX.Element {
  const request = { ...filter, ...pick(parameters, [...BASELINE, "limit"]) };
  const isChosen = ["since", "until", ...BASELINE].some((name) => parameters[name]);
  const asked = useLoaded(queryOf(request) + isChosen, () => compare(request, isChosen));
  return (
    <>
      <FilterBar filter={asked.answer?.halves ? { ...filter, since: undefined } : filter}>
        <TimeField label="Baseline from" name={BASELINE[0]} value={parameters[BASELINE[0]]} hint="as long before" />
        <TimeField label="Baseline to" name={BASELINE[1]} value={parameters[BASELINE[1]]} hint="its start" />
      </FilterBar>
      <Answered asked={asked}>
        {(answer) => {
          const { before, after, timeline, omitted, sampled } = answer;
          const bands = Object.entries({ Before: before, After: after })
            .filter(([, { paths }]) => paths > 0)
            .map(([name, period]) => ({ ...period, name: `${name}: ${counted(period.paths, "path")}` }));
          return (
            <>
              {timeline.points.length > 0 && (
                <Card title="What changed" aside={describeStretch(timeline)}>
                  <LatencyPlot
                    timeline={timeline}
                    bands={bands}
                    onSelect={(first, last) => go(linkHere({ ...between(first, last), ...without(BASELINE) }))}
                    onOpen={openPoint}
                  />
                </Card>
              )}
              <Changes {...answer} />
              <Caveats sampled={sampled} leftOut={before.leftOut + after.leftOut} omitted={omitted} noun="change" />
            </>
          );
        }}
      </Answered>
    </>
  );
}
