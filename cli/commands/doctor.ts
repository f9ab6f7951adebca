import type { Command } from "commander";
import { type Address, parseAddress } from "../../proto/address.ts";
import type { Finding } from "../doctor/finding.ts";
import {
  collectorOption,
  DEFAULT_COLLECTOR,
  jsonOption,
  type SecurityOptions,
  securityOf,
  securityOptions,
  withOptions,
} from "../options.ts";
import { jsonLine, paint, print, printable } from "../terminal.ts";

const COLOURS = { ok: undefined, warning: "yellow", failed: "red" } as const;

interface Options extends SecurityOptions {
  collector?: Address[];
  json?: boolean;
}

function describe({ check, state, detail, remedy }: Finding): string {
  const line = `${paint(state.padEnd(9), COLOURS[state])}${check.padEnd(12)}${printable(detail)}\n`;
  return remedy ? `${line}${" ".repeat(21)}→ ${printable(remedy)}\n` : line;
}

async function examine(options: Options): Promise<void> {
  const [{ hostFindings }, { collectorFindings }] = await Promise.all([
    import("../doctor/host.ts"),
    import("../doctor/collector.ts"),
  ]);
  const findings = hostFindings();
  for (const address of options.collector ?? [parseAddress(DEFAULT_COLLECTOR)]) {
    findings.push(...(await collectorFindings(address, options.collector !== undefined, () => securityOf(options))));
  }
  await print(options.json ? jsonLine(findings) : findings.map(describe).join(""));
  if (findings.some(({ state }) => state === "failed")) process.exitCode = 1;
}

export function define(program: Command): void {
  const command = program
    .command("doctor")
    .summary("check that an agent can work on this host")
    .description("Check that an agent can work on this host, without capturing anything. Exits 1 if it cannot.");
  withOptions(command, [collectorOption("check this collector"), ...securityOptions(), jsonOption()]).action(examine);
}
