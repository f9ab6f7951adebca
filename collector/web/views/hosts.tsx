import type { ComponentChildren, JSX } from "preact";
import type { ServiceReport } from "../../link/report.ts";
import type { HostStatus, Status } from "../../status.ts";
import {
  counted,
  formatCount,
  formatDrops,
  formatDuration,
  formatShare,
  formatSize,
  formatTime,
} from "../../wording/figures.ts";
import { GOOD_ACCURACY } from "../../wording/phrases.ts";
import { Bar, WARN } from "../parts/bars.tsx";
import { Card, Service, Table, Tag } from "../parts/small.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { linkTo } from "../route.ts";
import { useAnswer } from "../use-answer.ts";

const TONES = { live: "good", silent: "bad", interrupted: "bad", ended: undefined } as const;
const MEANINGS = {
  live: "A batch came within the last 10 s",
  silent: "The agent is dead or cut off",
  interrupted: "The agent died, and another followed",
  ended: "The agent stopped properly, or the replay is complete",
};

function hostRow({
  host,
  capture,
  state,
  gap,
  lastSeen,
  lag,
  records,
  version,
  drops,
}: HostStatus): ComponentChildren[] {
  return [
    <span class="step">
      <bdi>{host}</bdi> {capture && <Tag>replay</Tag>}
    </span>,
    <Tag tone={TONES[state]} title={MEANINGS[state]}>
      {gap > 0 ? `${state}, gap of ${formatDuration(gap)}` : state}
    </Tag>,
    formatTime(lastSeen).slice(0, -4),
    lag > 0 ? formatDuration(lag) : "–",
    formatCount(records),
    version,
    formatDrops(drops) ? <span class="warn">{formatDrops(drops)}</span> : <span class="dim">none</span>,
  ];
}

function serviceRow({
  service,
  host,
  requests,
  calls,
  backgroundCalls,
  rules,
  accuracy,
}: ServiceReport): ComponentChildren[] {
  const links = Object.entries(rules).filter(([, count]) => count > 0);
  const total = links.reduce((sum, [, count]) => sum + count, 0);
  return [
    <a href={linkTo("paths", { service })}>
      <Service name={service} />
    </a>,
    <bdi>{host}</bdi>,
    ...[requests, calls, backgroundCalls].map(formatCount),
    <Bar size={accuracy} of={1} colour={accuracy < GOOD_ACCURACY ? WARN : "var(--good)"}>
      {formatShare(accuracy)}
    </Bar>,
    links
      .sort(([, a], [, b]) => b - a)
      .map(([rule, count]) => `${rule} ${formatShare(count / total)}`)
      .join(", "),
  ];
}

function Hosts({ hosts, services, drops, storage }: Status): JSX.Element {
  const live = hosts.filter(({ state }) => state === "live");
  const dropped = [drops, ...hosts.map((host) => host.drops)]
    .flatMap(Object.values<number>)
    .reduce((sum, count) => sum + count, 0);
  const tiles = {
    "Live hosts": formatCount(live.length),
    "Longest lag": live.length > 0 ? formatDuration(Math.max(...live.map(({ lag }) => lag), 0)) : "–",
    Drops: formatCount(dropped),
    Database: formatSize(storage.bytes),
    Journal: formatSize(storage.journalBytes),
  };
  return (
    <>
      {storage.problem && (
        <p class="card problem" role="alert">
          Nothing is being stored: {storage.problem}
        </p>
      )}
      <dl class="tiles">
        {Object.entries(tiles).map(([name, figure]) => (
          <div class="card" key={name}>
            <dt>{name}</dt>
            <dd>{figure}</dd>
          </div>
        ))}
      </dl>
      {hosts.length === 0 ? (
        <Empty title="No host has reported yet">
          Start <code>sudo pathloom agent --collector HOST:PORT</code>. If one runs already, run{" "}
          <code>pathloom doctor</code> on its host.
        </Empty>
      ) : (
        <Card
          title={counted(new Set(hosts.map(({ host }) => host)).size, "host")}
          aside={`The collector's own drops: ${formatDrops(drops) || "none"}`}
        >
          <Table
            headings={["Host", "State", "Last seen", ">Lag", ">Records", "Version", "Drops"]}
            rows={hosts.map(hostRow)}
          />
        </Card>
      )}
      {services.length > 0 && (
        <Card title="How well each service links">
          <Table
            headings={["Service", "Host", ">Requests", ">Calls", ">Background", "Estimated accuracy", "Rules"]}
            rows={services.map(serviceRow)}
          />
          {services
            .filter(({ advice }) => advice)
            .map(({ service, host, advice }, index) => (
              <p class="note" key={index}>
                <b>{service}</b> on {host}: {advice}
              </p>
            ))}
        </Card>
      )}
    </>
  );
}

export function HostsView(): JSX.Element {
  return <Answered asked={useAnswer("status")}>{(status) => <Hosts {...status} />}</Answered>;
}
