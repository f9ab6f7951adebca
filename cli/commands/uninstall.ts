import { Argument, type Command } from "commander";
import { ROLES, type ServiceRole } from "../install/layout.ts";
import { machineOptions } from "../install/options.ts";
import { type UninstallOptions, uninstall } from "../install/uninstall.ts";
import { withOptions } from "../options.ts";
import { flag } from "../settings.ts";

export function define(program: Command): void {
  const command = program
    .command("uninstall")
    .description("stop and remove the systemd services, keeping their data and settings")
    .addArgument(new Argument("[service]", "both by default").choices(ROLES));
  withOptions(command, [
    flag("--purge", "also delete the database, the spool, the settings and the credentials"),
    ...machineOptions(),
  ]).action((role: ServiceRole | undefined, options: UninstallOptions) => uninstall(role ? [role] : ROLES, options));
}
