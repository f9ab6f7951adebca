import type { ComponentChildren, JSX } from "preact";
import { ask } from "../api.ts";
import { CONDITIONS, go, linkHere, type Parameters, pick, without } from "../route.ts";
import { Field } from "./field.tsx";
import { TimeRange } from "./time-range.tsx";

const ENDPOINTS_FOR_SUGGESTIONS = "100";

async function services(filter: Parameters): Promise<string[]> {
  const { services } = await ask("map", pick(filter, ["since", "until"]));
  return services.flatMap(({ service, traced }) => (traced ? service : [])).sort();
}

async function operations(filter: Parameters): Promise<string[]> {
  const scope = { ...pick(filter, ["since", "until", "service"]), limit: ENDPOINTS_FOR_SUGGESTIONS };
  const { endpoints } = await ask("patterns", scope);
  const steps = endpoints.flatMap((endpoint) => [endpoint, ...endpoint.patterns.flatMap(({ steps }) => steps)]);
  const own = steps.filter(({ service }) => service === (filter.service || service));
  return [...new Set(own.map(({ operation }) => operation))].sort();
}

export function FilterBar({ filter, children }: { filter: Parameters; children?: ComponentChildren }): JSX.Element {
  return (
    <search class="filters">
      <TimeRange filter={filter} />
      <Field label="Service" name="service" value={filter.service} hint="any" suggest={() => services(filter)} />
      <Field
        label="Operation"
        name="operation"
        value={filter.operation}
        hint="any"
        suggest={() => operations(filter)}
      />
      <Field label="At least" name="min-duration" value={filter["min-duration"]} hint="250ms" size="short" />
      {filter.pattern && <Field label="Pattern" name="pattern" value={filter.pattern} hint="any" />}
      {children}
      <label class="check">
        <input
          type="checkbox"
          checked={Boolean(filter.errors)}
          onChange={(event) => go(linkHere({ errors: event.currentTarget.checked ? "true" : undefined }))}
        />
        Errors only
      </label>
      {CONDITIONS.some((name) => filter[name]) && <a href={linkHere(without(CONDITIONS))}>Clear</a>}
    </search>
  );
}
