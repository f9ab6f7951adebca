import { spawnSync } from "node:child_process";
import { askCapture } from "../../collector/api/remote.ts";
import { type Address, formatAddress } from "../../proto/address.ts";
import { now, SECOND } from "../../proto/clock.ts";
import type { Security } from "../../proto/credentials.ts";
import { describePlan, formatDuration } from "../format.ts";
import { type Finding, failed, failedWith, ok, warning } from "./finding.ts";

/** Capture windows leave room for this much, and for the time that attaching takes. */
const TOLERATED_OFFSET = SECOND;
const SYNCHRONISE = "run NTP on every host, as with `timedatectl set-ntp true`";

/** The collector read its clock at `theirs`, between `asked` and `answered` on ours. */
export function clockFinding(asked: number, theirs: number, answered: number): Finding {
  const ahead = Math.max(asked - theirs, 0);
  const offset = ahead || Math.max(theirs - answered, 0);
  if (offset <= TOLERATED_OFFSET) return ok("clock", "agrees with the collector's");
  return warning("clock", `${formatDuration(offset)} ${ahead ? "ahead of" : "behind"} the collector's`, SYNCHRONISE);
}

function ownClockFinding(): Finding {
  const question = ["show", "--value", "--property=NTPSynchronized"];
  const { stdout } = spawnSync("timedatectl", question, { encoding: "utf8", timeout: 5000 });
  if (stdout?.trim() === "yes") return ok("clock", "synchronised");
  return warning("clock", "not known to be synchronised, and no collector to compare with", SYNCHRONISE);
}

/** Sends no record. A collector that the user did not name may be absent, since `run` needs none. */
export async function collectorFindings(
  address: Address,
  named: boolean,
  security: () => Security,
): Promise<Finding[]> {
  try {
    const credentials = security();
    const asked = now();
    const { plan, time, version, problem } = await askCapture(address, credentials);
    const who = `${formatAddress(address)}, version ${version}`;
    const capture = describePlan(plan);
    return [
      problem ? failed("collector", `${who}, stores nothing: ${problem}`, "see its log") : ok("collector", who),
      clockFinding(asked, time, now()),
      plan.off ? warning("capture", capture, "run `pathloom capture on`") : ok("capture", capture),
    ];
  } catch (error) {
    const finding = failedWith("collector", error);
    return [named ? finding : { ...finding, state: "warning" }, ownClockFinding()];
  }
}
