/** What the commands that read log files share. */
import type { Option } from "commander";
import type { SecretRule } from "../../proto/privacy/masking.ts";
import { setting } from "../settings.ts";

export const FILES = "logs, plain or gzipped, or folders of them; - is standard input";

export function rulesOption(): Option {
  return setting("--rules <file>", "also mask the secrets that this YAML file describes");
}

export async function secretsOf(rules: string | undefined): Promise<readonly SecretRule[]> {
  if (rules === undefined) return [];
  return (await import("../../agent/rules/rules-file.ts")).readRules(rules).secrets;
}
