/** All that a view shows follows from the address: `#/VIEW[/ID][?PARAMETERS]`. */
import { Signal } from "./signal.ts";

export type Parameters = Record<string, string | undefined>;

export interface Route {
  view: string;
  id: string;
  parameters: Parameters;
}

export const CONDITIONS = ["service", "operation", "min-duration", "errors", "pattern"];
export const FILTERS = ["since", "until", ...CONDITIONS];
/** These stay when a link leads to another view. */
const KEPT = ["since", "until", "live"];

function routeOf(hash: string): Route {
  const [, view = "", id = "", query = ""] = /^#\/([^/?]*)\/?([^?]*)\??(.*)$/.exec(hash) ?? [];
  return { view: view || "map", id, parameters: Object.fromEntries(new URLSearchParams(query)) };
}

export const route = new Signal(routeOf(location.hash));
addEventListener("hashchange", () => route.set(routeOf(location.hash)));

export function pick(parameters: Parameters, names: readonly string[]): Parameters {
  return Object.fromEntries(names.map((name) => [name, parameters[name]]));
}

export function without(names: readonly string[]): Parameters {
  return pick({}, names);
}

export function queryOf(parameters: Parameters): string {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value) as string[][]).toString();
  return query && `?${query}`;
}

/** Another view, over the same time. */
export function linkTo(view: string, parameters: Parameters = {}): string {
  return `#/${view}${queryOf({ ...pick(route.value.parameters, KEPT), ...parameters })}`;
}

/** This view, with some parameters changed. Any change ends paging. */
export function linkHere(changes: Parameters): string {
  const { view, id, parameters } = route.value;
  return linkTo(id ? `${view}/${id}` : view, { ...parameters, after: undefined, ...changes });
}

/** With `replace`, the Back button skips the place that is left. */
export function go(link: string, replace = false): void {
  if (link === location.hash) return;
  history[replace ? "replaceState" : "pushState"](null, "", link);
  route.set(routeOf(link));
}
