import type { ExportedSpan } from "../support/otlp.ts";

/** For each request, by name, the calls that serving it caused. */
export type Truth = Map<string, string[]>;

export interface Tally {
  right: number;
  total: number;
}

export interface Score {
  /** A path is right when no link in it is missing, wrong or extra. */
  paths: Tally;
  links: Tally;
  /** From 0 to 1. */
  meanConfidence: number;
  /** The links with a confidence of `SURE` or more. */
  sureLinks: Tally;
  linksByRule: Record<string, Tally>;
  /** A health check is right when it has no parent. */
  healthChecks: Tally;
  /** Exchanges whose two sides were both seen, but not joined. At either end of a path, `paths` cannot tell. */
  split: number;
}

/** Gives each exchange the name by which the services' logs know it. */
export type Naming = (exchanges: ExportedSpan[]) => Map<ExportedSpan, string>;

/** From one exchange to its cause, across the client's span if there is one. */
interface Link {
  parent: string;
  child: string;
  rule: string;
  confidence: number;
}

const SURE = 0.99;

export const byUrl: Naming = (exchanges) => new Map(exchanges.map((span) => [span, `${span.attributes["url.path"]}`]));

/** As `exchangeNamer` in the services does. */
export const byConnection: Naming = (exchanges) => {
  const counts = new Map<string, number>();
  const name = ({ attributes }: ExportedSpan): string => {
    const connection = `/${attributes["client.port"]}-${attributes["server.port"]}`;
    counts.set(connection, (counts.get(connection) ?? 0) + 1);
    return `${connection}/${counts.get(connection)}`;
  };
  return new Map(exchanges.toSorted((a, b) => a.start - b.start).map((span) => [span, name(span)]));
};

function groupByParent(pairs: (readonly string[])[]): Truth {
  const children: Truth = new Map();
  for (const [parent, child] of pairs) children.set(parent, [...(children.get(parent) ?? []), child]);
  return children;
}

/** One `PARENT CHILD` pair a line; other lines are a service's chatter. */
export function readTruth(text: string): Truth {
  const lines = new Set(text.split("\n").filter((line) => line.startsWith("/")));
  return groupByParent([...lines].map((line) => line.split(" ")));
}

/** The requests that nothing caused. A proxy that forwards a URL logs it as its own child. */
export function rootsOf(truth: Truth): string[] {
  const caused = new Set([...truth].flatMap(([parent, children]) => children.filter((child) => child !== parent)));
  return [...truth.keys()].filter((name) => !caused.has(name));
}

/** The server's span stands for an exchange, or the client's if the server has none. */
function standsForExchange({ kind, children }: ExportedSpan): boolean {
  return kind === "server" || (kind === "client" && !children.some((child) => child.kind === "server"));
}

function linkOf(exchange: ExportedSpan, names: Map<ExportedSpan, string>): Link | undefined {
  let confidence = 1;
  for (let span = exchange; span.parent !== undefined; span = span.parent) {
    confidence = Math.min(confidence, Number(span.attributes["pathloom.link.confidence"] ?? 1));
    const parent = names.get(span.parent);
    const rule = `${span.attributes["pathloom.link.rule"]}`;
    if (parent !== undefined) return { parent, child: names.get(exchange) ?? "", rule, confidence };
  }
  return undefined;
}

function isWhole(name: string, truth: Truth, found: Truth): boolean {
  const wanted = truth.get(name) ?? [];
  if (wanted.toSorted().join() !== (found.get(name) ?? []).toSorted().join()) return false;
  return wanted.every((child) => child === name || isWhole(child, truth, found));
}

function countSplit(names: Map<ExportedSpan, string>, truth: Truth): number {
  const known = new Set([...truth].flat(2));
  const exchanges = [...names].filter(([, name]) => known.has(name));
  const unanswered = new Set(exchanges.filter(([span]) => span.kind === "client").map(([, name]) => name));
  return exchanges.filter(([span, name]) => span.kind === "server" && !span.parent && unanswered.has(name)).length;
}

function tally<T>(items: T[], isRight: (item: T) => boolean): Tally {
  return { right: items.filter(isRight).length, total: items.length };
}

export function percent({ right, total }: Tally): number {
  return total === 0 ? 0 : (100 * right) / total;
}

export function score(spans: ExportedSpan[], truth: Truth, naming: Naming = byUrl): Score {
  const names = naming(spans.filter(standsForExchange));
  const links = [...names.keys()].flatMap((exchange) => linkOf(exchange, names) ?? []);
  const found = groupByParent(links.map(({ parent, child }) => [parent, child]));
  const isTrue = ({ parent, child }: Link): boolean => truth.get(parent)?.includes(child) ?? false;
  const tallyLinks = (chosen: (link: Link) => boolean): Tally => tally(links.filter(chosen), isTrue);
  const rules = [...new Set(links.map((link) => link.rule))];
  const healthChecks = [...names].filter(([, name]) => name.startsWith("/health"));
  return {
    paths: tally(rootsOf(truth), (root) => isWhole(root, truth, found)),
    links: tally(links, isTrue),
    meanConfidence: links.reduce((sum, link) => sum + link.confidence, 0) / Math.max(links.length, 1),
    sureLinks: tallyLinks((link) => link.confidence >= SURE),
    linksByRule: Object.fromEntries(rules.map((rule) => [rule, tallyLinks((link) => link.rule === rule)])),
    healthChecks: tally(healthChecks, ([span]) => linkOf(span, names) === undefined),
    split: countSplit(names, truth),
  };
}

/** Each way in which a run falls short: of its target, of honest confidence, of leaving health checks alone. */
export function shortfalls(result: Score, target: number | undefined): string[] {
  const { paths, links, sureLinks, healthChecks } = result;
  const wrong = ({ right, total }: Tally): number => percent({ right: total - right, total });
  const claimed = 100 * result.meanConfidence;
  const checks: [failed: boolean, what: string][] = [
    [percent(paths) < (target ?? 0), `${paths.right} of ${paths.total} whole paths, under ${target?.toFixed(1)}%`],
    [Math.abs(claimed - percent(links)) > 5, `confidence ${claimed.toFixed(1)}%, right ${percent(links).toFixed(1)}%`],
    [wrong(sureLinks) > 1, `${wrong(sureLinks).toFixed(1)}% of sure links are wrong`],
    [wrong(healthChecks) >= 1, `${wrong(healthChecks).toFixed(1)}% of health checks have a parent`],
    [result.split > 0, `${result.split} calls are not joined to their server's span`],
  ];
  return checks.filter(([failed]) => failed).map(([, what]) => what);
}
