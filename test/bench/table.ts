import { percent, type Score, shortfalls, type Tally } from "../lab/score.ts";

export const SCORE_COLUMNS = [
  "Whole paths",
  "Target",
  "Links right",
  "Mean confidence",
  "Wrong at ≥ 0.99",
  "Links by rule (wrong)",
  "Notes",
];

export function printHeader(columns: string[]): void {
  printRow(columns);
  printRow(columns.map(() => "---"));
}

export function printRow(cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

/** Rounds down, so that 100% means all. */
export function share(tally: Tally): string {
  return `${(Math.floor(percent(tally) * 100 + 1e-6) / 100).toFixed(2)}%`;
}

export function wholePaths(tally: Tally): string {
  return `${share(tally)} of paths whole`;
}

function wrongOf({ right, total }: Tally): string {
  return `${total - right} of ${total}`;
}

export function cellsOf(result: Score, target: number | undefined): string[] {
  const rules = Object.entries(result.linksByRule).sort(([, a], [, b]) => b.total - a.total);
  const health = result.healthChecks.total > 0 ? [`${wrongOf(result.healthChecks)} health checks given a parent`] : [];
  return [
    share(result.paths),
    target === undefined ? "" : `${target.toFixed(1)}%`,
    share(result.links),
    `${(100 * result.meanConfidence).toFixed(2)}%`,
    wrongOf(result.sureLinks),
    rules.map(([rule, { right, total }]) => `${rule} ${total} (${total - right})`).join(", "),
    [...health, ...shortfalls(result, target).map((shortfall) => `**${shortfall}**`)].join("; "),
  ];
}
