import type { SecretRule } from "../../proto/privacy/masking.ts";
import type { Protocol } from "../protocols/protocol.ts";
import type { Extractor } from "../rules/rule.ts";
import { checkKeptHeaders } from "./kept-headers.ts";

export interface StreamSettings {
  /** Request headers whose values are recorded. */
  keepHeaders?: readonly string[];
  /** Record no URL path, key, topic or looked-up name, not even in an operation's name. */
  hideTargets?: boolean;
  rules?: readonly Extractor[];
  /** What to mask in log lines, beyond the usual. */
  secrets?: readonly SecretRule[];
  /** The protocols to recognise, in order. By default, all. */
  protocols?: readonly Protocol[];
}

/** The values of `--rules`, `--keep-header` and `--hide-targets`. */
export interface StreamFlags {
  rules?: string;
  /** Names, separated by commas. */
  keepHeader?: string;
  hideTargets?: boolean;
}

/** Throws a `Failure` for a fault in the flags or in the rules file. */
export async function readStreamSettings({ rules, keepHeader, hideTargets }: StreamFlags): Promise<StreamSettings> {
  const keepHeaders = checkKeptHeaders(keepHeader?.split(",") ?? []);
  if (rules === undefined) return { keepHeaders, hideTargets };
  // Its libraries take time and memory that an agent without rules need not spend.
  const { readRules } = await import("../rules/rules-file.ts");
  const { extractors, secrets } = readRules(rules);
  return { keepHeaders, hideTargets, rules: extractors, secrets };
}
