import { Argument, type Command } from "commander";
import { parseDuration } from "../../collector/api/units.ts";
import { type Address, formatAddress, parseAddress } from "../../proto/address.ts";
import { checkPlan } from "../../proto/capture-plan.ts";
import { Misuse } from "../../proto/misuse.ts";
import { describePlan } from "../format.ts";
import {
  collectorOption,
  DEFAULT_COLLECTOR,
  jsonOption,
  type SecurityOptions,
  securityOf,
  securityOptions,
  withOptions,
} from "../options.ts";
import { flag } from "../settings.ts";
import { jsonLine, print } from "../terminal.ts";

interface Options extends SecurityOptions {
  collector?: Address[];
  window?: number;
  every?: number;
  json?: boolean;
}

async function switchCapture(state: "on" | "off" | undefined, options: Options): Promise<void> {
  const { window = 0, every: period = 0, collector: collectors = [parseAddress(DEFAULT_COLLECTOR)] } = options;
  if (!state && (window || period)) throw new Misuse("windows are set with `capture on`", "add the word on");
  const wanted = state && checkPlan({ off: state === "off", window, period, since: 0 });
  const { askCapture } = await import("../../collector/api/remote.ts");
  const security = securityOf(options);
  // One that is down must not keep the plan from the others.
  const answers = await Promise.allSettled(collectors.map((address) => askCapture(address, security, wanted)));
  for (const [index, answer] of answers.entries()) {
    if (answer.status === "rejected") continue;
    const { plan } = answer.value;
    const where = collectors.length > 1 ? ` at ${formatAddress(collectors[index])}` : "";
    await print(options.json ? jsonLine(plan) : `Capture is ${describePlan(plan)}${where}.\n`);
  }
  for (const answer of answers) if (answer.status === "rejected") throw answer.reason;
}

export function define(program: Command): void {
  const command = program
    .command("capture")
    .description("switch capture on or off, or into periodic windows, on every agent of a collector")
    .addArgument(new Argument("[state]", "left out, the present state is shown").choices(["on", "off"]));
  withOptions(command, [
    flag("--window <duration>", "with on: keep only the paths that start in windows of this length", parseDuration),
    flag("--every <duration>", "from the start of one window to the next", parseDuration),
    collectorOption("tell this collector"),
    ...securityOptions(),
    jsonOption(),
  ]).action(switchCapture);
}
