import type { Rule } from "../path.ts";

/** How linking is going inside one service. */
export interface ServiceReport {
  host: string;
  service: string;
  requests: number;
  calls: number;
  /** Calls that started a path of their own. */
  backgroundCalls: number;
  /** Links made, by rule. */
  rules: Partial<Record<Rule, number>>;
  /** Estimated share of its requests whose calls are all right, from 0 to 1. */
  accuracy: number;
  /** What would raise the accuracy; empty when nothing is amiss. */
  advice: string;
}

export interface LinkReport {
  services: ServiceReport[];
  /** What the linker gave up or cut short, by limit. */
  drops: Record<string, number>;
}
