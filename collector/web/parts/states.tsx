/** What a view shows in place of an answer, or around it. */
import type { ComponentChildren, JSX } from "preact";
import { MAX_PAGE } from "../../api/queries.ts";
import { counted } from "../../wording/figures.ts";
import { CONDITIONS, linkHere, linkTo, type Parameters, route, without } from "../route.ts";
import { type Asked, refresh } from "../use-answer.ts";
import { ALL_TIME } from "./time-range.tsx";

export function Waiting(): JSX.Element {
  return (
    <p class="waiting" role="status">
      Asking the collector…
    </p>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <section class="card empty">
      <h2>{title}</h2>
      <div>{children}</div>
    </section>
  );
}

export function Problem({ error }: { error: string }): JSX.Element {
  const { view, parameters } = route.value;
  const parts = (error[0].toUpperCase() + error.slice(1)).split("`");
  return (
    <section class="card problem" role="alert">
      <p>{parts.map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part))}.</p>
      <button type="button" onClick={refresh}>
        Try again
      </button>
      {(route.value.id || Object.keys(parameters).length > 0) && <a href={`#/${view}`}>Start afresh</a>}
    </section>
  );
}

export function NothingStored(): JSX.Element {
  return (
    <Empty title="No paths yet">
      <p>This page fills by itself once a request has been traced. To trace some:</p>
      <dl class="facts">
        <div>
          <dt>A host</dt>
          <dd>
            <code>sudo pathloom agent --collector HOST:PORT</code>
          </dd>
        </div>
        <div>
          <dt>A capture</dt>
          <dd>
            <code>pathloom replay traffic.pcap --collector HOST:PORT</code>
          </dd>
        </div>
      </dl>
      <p>
        If <code>pathloom run</code> or an agent runs already, send its services a request, and see{" "}
        <a href={linkTo("hosts")}>Hosts</a>.
      </p>
    </Empty>
  );
}

export function NoMatch({ filter }: { filter: Parameters }): JSX.Element {
  return (
    <Empty title="No path matches">
      <p>Names must match exactly. Loosen the filter, or look at a longer time.</p>
      <p class="links">
        {CONDITIONS.some((name) => filter[name]) && <a href={linkHere(without(CONDITIONS))}>Clear the filter</a>}
        {(filter.since || filter.until) && <a href={linkHere({ since: ALL_TIME, until: undefined })}>Show all time</a>}
        <a href={linkTo("hosts")}>Check the hosts</a>
      </p>
    </Empty>
  );
}

/** An answer that is out of date stays, dimmed, until the next is there. */
export function Answered<Value>(props: {
  asked: Asked<Value>;
  children(answer: Value): ComponentChildren;
}): JSX.Element {
  const { answer, error, stale } = props.asked;
  return (
    <div class="answer" aria-busy={stale}>
      {error && <Problem error={error} />}
      {answer === undefined ? !error && <Waiting /> : props.children(answer)}
    </div>
  );
}

export function Caveats(props: { sampled?: boolean; leftOut?: number; omitted?: number; noun?: string }): JSX.Element {
  const { sampled, leftOut = 0, omitted = 0, noun = "" } = props;
  const canGrow = route.value.parameters.limit !== String(MAX_PAGE);
  return (
    <p class="caveats">
      {sampled && <span>Some figures are estimated from a sample.</span>}
      {leftOut > 0 && (
        <span>
          Left out as incomplete or unsure: {counted(leftOut, "path")}.{" "}
          <a href={linkTo("hosts")}>See how well services link</a>
        </span>
      )}
      {omitted > 0 && (
        <span>
          {counted(omitted, `more ${noun}`)}: filter
          {canGrow && (
            <>
              , or <a href={linkHere({ limit: String(MAX_PAGE) })}>show more</a>
            </>
          )}
          .
        </span>
      )}
    </p>
  );
}
