import { Failure } from "../../proto/failure.ts";
import { layoutOf, type ServiceRole } from "./layout.ts";
import { Machine, type MachineOptions } from "./machine.ts";

export interface UninstallOptions extends MachineOptions {
  purge?: boolean;
}

export function uninstall(roles: readonly ServiceRole[], options: UninstallOptions): void {
  const machine = new Machine(options);
  for (const { unit, unitFile, bootLink, config, credentials, state, privateState } of roles.map(layoutOf)) {
    if (machine.has(unitFile)) {
      // A unit that systemd has not loaded cannot be stopped, and need not be.
      machine.systemctl("stop", unit);
      if (machine.runsServices && machine.property(unit, "MainPID") !== "0") {
        throw new Failure(`${unit} did not stop`, `see \`systemctl status ${unit}\``);
      }
      machine.remove(bootLink);
      machine.remove(unitFile);
      machine.systemctl("daemon-reload");
      if (machine.property(unit, "ActiveState") === "failed") machine.systemctl("reset-failed", unit);
    }
    if (options.purge) {
      for (const path of [config, credentials, `${unitFile}.d`, state, privateState]) machine.remove(path);
    } else {
      const kept = [config, credentials, state].filter((path) => machine.has(path));
      if (kept.length > 0) machine.tell(`keep ${kept.map((path) => machine.locate(path)).join(", ")} (see --purge)`);
    }
  }
  if (machine.changes === 0) machine.tell("nothing to remove");
}
