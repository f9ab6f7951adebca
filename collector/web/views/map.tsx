import type { ComponentChildren, JSX } from "preact";
import { SECOND } from "../../../proto/clock.ts";
import type { MapCall, MapService, ServiceMap } from "../../analysis/map.ts";
import { counted, formatCount, formatDuration, formatPercent, formatTimes } from "../../wording/figures.ts";
import { MUTED } from "../parts/bars.tsx";
import { FilterBar } from "../parts/filter-bar.tsx";
import { Graph, type GraphEdge, type GraphNode, isFailing } from "../parts/graph.tsx";
import { Card, Service, Table, Tag } from "../parts/small.tsx";
import { Answered, Caveats, NoMatch } from "../parts/states.tsx";
import { CONDITIONS, linkTo, type Parameters, pick } from "../route.ts";
import { colourOf } from "../theme.ts";
import { useAnswer } from "../use-answer.ts";
import type { ViewProps } from "./views.ts";

const FIGURES = [">Rate", ">Errors", ">p50", ">p90", ">p99"];
const SECONDS_IN = { s: 1, min: 60, h: 3600, day: 86_400 };
const OUTSIDE: GraphNode = { name: "Outside", lines: ["callers not traced"], colour: MUTED, dashed: true };

function rateOf({ rate, count }: MapService | MapCall): string {
  const unit = Object.entries(SECONDS_IN).find(([, seconds]) => rate * seconds >= 0.1);
  return unit ? `${formatTimes(rate * unit[1])}/${unit[0]}` : `×${formatCount(count)}`;
}

function lengthOf({ duration }: ServiceMap): string {
  const days = Math.round(duration / SECOND / SECONDS_IN.day);
  return days > 2 ? counted(days, "day") : formatDuration(duration);
}

/** A callee that is not traced has no spans, so its busiest caller stands for it. */
function linksFor(
  one: MapService,
  { calls }: ServiceMap,
  filter: Parameters,
): (view: string, more?: Parameters) => string {
  const service = one.traced ? one.service : calls.find(({ callee }) => callee === one.service)?.caller;
  return (view, more) => linkTo(view, { ...pick(filter, CONDITIONS), operation: undefined, service, ...more });
}

function nodeOf(one: MapService, href: string): GraphNode {
  const { service, traced, count, errors, latency } = one;
  const times = `p50 ${formatDuration(latency.p50)} · p99 ${formatDuration(latency.p99)}`;
  return {
    name: service,
    lines: count > 0 ? [rateOf(one), times] : ["only makes calls"],
    colour: colourOf(service),
    dashed: !traced,
    alert: errors > 0 ? `${formatPercent(errors / count)} errors` : undefined,
    failing: isFailing(errors, count),
    href,
  };
}

function Picture({ map, filter }: { map: ServiceMap; filter: Parameters }): JSX.Element {
  // In order of name, so that a refresh moves nothing.
  const services = map.services.toSorted((a, b) => a.service.localeCompare(b.service));
  const places = new Map(services.map(({ service }, index) => [service, index]));
  const nodes = services.map((one) => nodeOf(one, linksFor(one, map, filter)("paths", { order: "slowest" })));
  if (!places.has("") && map.calls.some(({ caller }) => caller === "")) places.set("", nodes.push(OUTSIDE) - 1);
  const edges = map.calls.map(
    (call): GraphEdge => ({
      from: places.get(call.caller) ?? 0,
      to: places.get(call.callee) ?? 0,
      lines: [rateOf(call), formatDuration(call.latency.p50)],
      title: `${call.protocol}: ${counted(call.count, "call")}, ${counted(call.errors, "error")}, p99 ${formatDuration(call.latency.p99)}`,
      weight: Math.sqrt(call.count / Math.max(map.calls[0].count, 1)),
      failing: isFailing(call.errors, call.count),
    }),
  );
  return <Graph label="Service map" nodes={nodes} edges={edges.sort((a, b) => a.from - b.from || a.to - b.to)} />;
}

function figuresOf(traffic: MapService | MapCall): ComponentChildren[] {
  const { count, errors, latency } = traffic;
  return [
    formatCount(count),
    rateOf(traffic),
    errors > 0 ? <span class="bad">{formatPercent(errors / count)}</span> : "0",
    ...[latency.p50, latency.p90, latency.p99].map(formatDuration),
  ];
}

function Tables({ map, filter }: { map: ServiceMap; filter: Parameters }): JSX.Element {
  const services = map.services
    .filter(({ count }) => count > 0)
    .map((one) => {
      const link = linksFor(one, map, filter);
      return [
        <span class="step">
          <Service name={one.service} /> {!one.traced && <Tag>not traced</Tag>}
        </span>,
        ...figuresOf(one),
        <span class="links">
          {one.errors > 0 && <a href={link("paths", { errors: "true" })}>Errors</a>}
          <a href={link("paths", { order: "slowest" })}>Slowest</a>
          <a href={link("patterns")}>Patterns</a>
          <a href={link("why")}>Why slow</a>
        </span>,
      ];
    });
  const calls = map.calls.map((call) => [
    call.caller ? <Service name={call.caller} /> : <span class="dim">outside</span>,
    <Service name={call.callee} />,
    call.protocol,
    ...figuresOf(call),
    call.network && formatDuration(call.network.p50),
  ]);
  return (
    <>
      <Card title="Services">
        <Table headings={["Service", ">Requests", ...FIGURES, ">"]} rows={services} />
      </Card>
      <Card title="Calls">
        <Table headings={["Caller", "Callee", "Protocol", ">Calls", ...FIGURES, ">Network"]} rows={calls} />
      </Card>
    </>
  );
}

export function MapView({ filter, parameters: { limit } }: ViewProps): JSX.Element {
  return (
    <>
      <FilterBar filter={filter} />
      <Answered asked={useAnswer("map", { ...filter, limit })}>
        {(map) =>
          map.calls.length === 0 ? (
            <NoMatch filter={filter} />
          ) : (
            <>
              <Card
                title={`${counted(map.services.length, "service")} over ${lengthOf(map)}`}
                aside="Choose a service to see its slowest paths. Dashed ones are not traced."
              >
                <Picture map={map} filter={filter} />
              </Card>
              <Tables map={map} filter={filter} />
              <Caveats sampled={map.sampled} omitted={map.omitted} noun="call" />
            </>
          )
        }
      </Answered>
    </>
  );
}
