import type { JSX } from "preact";
import type { PathPoint } from "../../analysis/timeline.ts";
import { counted } from "../../wording/figures.ts";
import { ask } from "../api.ts";
import { FilterBar } from "../parts/filter-bar.tsx";
import { describeStretch } from "../parts/lanes.tsx";
import { LatencyPlot } from "../parts/latency-plot.tsx";
import { PathList } from "../parts/path-list.tsx";
import { Card } from "../parts/small.tsx";
import { Answered, NoMatch } from "../parts/states.tsx";
import { between } from "../parts/time-range.tsx";
import { CONDITIONS, go, linkHere, linkTo, pick } from "../route.ts";
import { refresh, useAnswer } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

const PAGE = "50";
const ORDERS = { newest: "Newest", slowest: "Slowest", oldest: "Oldest" };

/** A point has no id, as that would take reading every path on the plot. If the path is gone, the plot is out of date. */
export function openPoint({ start, duration }: PathPoint): void {
  ask("paths", { since: String(start), until: String(start + 1) }).then(({ paths }) => {
    const path = paths.find((one) => one.duration === duration) ?? paths[0];
    if (path) go(linkTo(`paths/${path.id}`));
    else refresh();
  }, refresh);
}

export function PathsView({ filter, parameters: { order = "newest", after, limit = PAGE } }: ViewProps): JSX.Element {
  const list = useAnswer("paths", { ...filter, order, after, limit });
  const { answer: timeline, stale } = useAnswer("timeline", filter);
  const orders = (
    <span class="choices">
      {Object.entries(ORDERS).map(([name, title]) => (
        <a key={name} href={linkHere({ order: name })} aria-current={name === order}>
          {title}
        </a>
      ))}
    </span>
  );
  return (
    <>
      <FilterBar filter={filter} />
      {timeline && timeline.points.length > 0 && (
        <div class="answer" aria-busy={stale}>
          <Card
            title={`${timeline.sampled ? "About " : ""}${counted(timeline.paths, "path")}`}
            aside={
              <span class="links">
                {describeStretch(timeline)}
                <a class="button" href={linkTo("why", pick(filter, CONDITIONS))}>
                  Why are they slow?
                </a>
              </span>
            }
          >
            <LatencyPlot
              timeline={timeline}
              onSelect={(first, last) => go(linkHere(between(first, last)))}
              onOpen={openPoint}
            />
          </Card>
        </div>
      )}
      {!timeline && stale && <div class="card plot-room" />}
      <Answered asked={list}>
        {({ paths, next }) =>
          paths.length === 0 ? (
            <NoMatch filter={filter} />
          ) : (
            <Card title="Paths" aside={orders}>
              <PathList paths={paths} />
              <p class="links">
                {after && <a href={linkHere({})}>First page</a>}
                {next && (
                  <a href={linkHere({ after: next })} onClick={() => scrollTo(0, 0)}>
                    Next page
                  </a>
                )}
              </p>
            </Card>
          )
        }
      </Answered>
    </>
  );
}
