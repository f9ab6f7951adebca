import type { JSX } from "preact";
import { addressOf } from "../../../proto/address.ts";
import { logRoleOf } from "../../../proto/workflows.ts";
import type { Span } from "../../path.ts";
import { counted, formatDuration, formatShare, formatSize, formatTime } from "../../wording/figures.ts";
import { describeOperation, describeTier, UNSURE_BELOW } from "../../wording/phrases.ts";
import { Facts, Lines, Service, Tag } from "../parts/small.tsx";
import { linkTo } from "../route.ts";
import type { Row } from "./rows.ts";
import { toneOf } from "./span-row.tsx";

const KINDS = { request: "Request served", call: "Call made", internal: "Work within the process" };
const SELF_NAMES = { service: "Own time", network: "Network, queue", untraced: "In the callee" };
const RULE_MEANINGS: Record<string, string> = {
  tcp: "Both ends saw the same bytes of one connection.",
  thread: "The same thread was serving the parent.",
  turn: "It was made in the parent's turn of the event loop.",
  queue: "The parent was the oldest input not yet acted on.",
  spawn: "The parent started its thread or process.",
  wake: "The parent's thread handed the work over.",
  goroutine: "The parent's goroutine handed the work over.",
  header: "Both carry the same trace id.",
  token: "Both carry the same rare value.",
  sdk: "An OpenTelemetry SDK named the parent.",
  timing: "By the usual delays, this parent is the likeliest.",
};

function Link({ span: { rule, confidence, runnersUp }, origin }: { span: Span; origin: number }): JSX.Element | null {
  if (!rule) return null;
  return (
    <>
      <h3>Link to its parent</h3>
      <p>
        <Tag tone={confidence < UNSURE_BELOW ? "warn" : "good"}>
          {rule} {formatShare(confidence)}
        </Tag>{" "}
        {RULE_MEANINGS[rule]}
      </p>
      {runnersUp.map(({ name, target, start, confidence }, index) => (
        <p class="note" key={index}>
          Or caused by{" "}
          {name ? `${describeOperation(name, target)}, begun at ${formatDuration(start - origin)}` : "nothing"} (
          {formatShare(confidence)})
        </p>
      ))}
    </>
  );
}

function Logs({ span: { logs, logsLeftOut }, origin }: { span: Span; origin: number }): JSX.Element | null {
  if (!logs) return null;
  return (
    <>
      <h3>Log lines</h3>
      {logs.map((line, index) => (
        <div class="log-line" key={index}>
          <p class="dim">
            {formatDuration(line.time - origin)} {line.level && <Tag tone={toneOf(line)}>{line.level}</Tag>}{" "}
            <bdi>{line.source}</bdi>{" "}
            <Tag
              tone={line.confidence < UNSURE_BELOW ? "warn" : undefined}
              title="How often such a line is on the right span"
            >
              {formatShare(line.confidence)} sure
            </Tag>
          </p>
          <Lines text={line.text} />
        </div>
      ))}
      {logsLeftOut && <p class="dim">{counted(logsLeftOut, "more line")} not kept.</p>}
    </>
  );
}

/** Times count from `origin`, the start of the path. */
export function Details({ row, origin, close }: { row: Row; origin: number; close(): void }): JSX.Element {
  const { span, name, tier, self, critical, time, slack } = row;
  const { service, operation, sdk } = span;
  const trace = sdk?.traceId ?? span.trace.slice(0, 32);
  const spare = Number.isFinite(slack)
    ? `no; it could take ${formatDuration(slack)} longer`
    : "no; nothing waits for it";
  const notes = [
    span.error && "error",
    span.incomplete && "incomplete",
    span.setup && "setup",
    span.oneWay && "one-way",
  ];
  const hasSocket = Boolean(span.clientAddress || span.serverAddress);
  return (
    <aside class="details" aria-label="Span details">
      <header>
        <h2>
          <Service name={service} />
        </h2>
        <button type="button" aria-label="Close the details" onClick={close}>
          ×
        </button>
      </header>
      <Lines text={name} />
      <Facts
        facts={[
          ["Duration", <b>{formatDuration(span.end - span.start)}</b>],
          [SELF_NAMES[tier.place], formatDuration(self)],
          ["Callee", tier.place === "untraced" && describeTier(tier)],
          ["CPU time", span.cpu !== undefined && formatDuration(span.cpu)],
          ["Critical path", critical ? `yes; it adds ${formatDuration(time)}` : spare],
          ["Status", [span.status, ...notes].filter(Boolean).join(", ")],
          ["Start", `${formatDuration(span.start - origin)}, at ${formatTime(span.start).slice(11)}`],
        ]}
      />
      <Link span={span} origin={origin} />
      <Logs span={span} origin={origin} />
      <h3>{logRoleOf(operation) ? "Found in a log" : KINDS[span.kind]}</h3>
      <Facts
        facts={[
          ["Host", span.host],
          ["Process", span.pid > 0 && span.pid],
          ["Protocol", hasSocket ? `${operation.protocol} over ${span.transport}` : operation.protocol],
          ["Client", addressOf(span.clientAddress, span.clientPort)],
          ["Server", addressOf(span.serverAddress, span.serverPort)],
          ["Size", hasSocket && `${formatSize(span.requestBytes)} asked, ${formatSize(span.replyBytes)} answered`],
          ["Trace id", trace && <a href={linkTo("find", { value: trace })}>{trace}</a>],
          [logRoleOf(operation) ? "Seen with" : "Headers", span.headers && <Lines text={span.headers.trimEnd()} />],
          ["SDK span", sdk && `${sdk.name} (${sdk.spanId})`],
          ...Object.entries({ ...sdk?.attributes, ...operation.attributes }).map(
            ([key, value]) => [key, <Lines text={value} />] as const,
          ),
        ]}
      />
      <p class="links">
        <a href={linkTo("paths", { service, operation: operation.name, order: "slowest" })}>
          Slowest paths with this step
        </a>
      </p>
    </aside>
  );
}
