import type { Command } from "commander";
import { ROLES } from "../install/layout.ts";
import { machineOptions } from "../install/options.ts";
import { offeredOptions, serviceCommand } from "../install/service-settings.ts";
import { withOptions } from "../options.ts";

export async function define(program: Command): Promise<void> {
  const parent = program.command("install").description("run the agent or the collector as a systemd service");
  for (const role of ROLES) {
    const service = await serviceCommand(role);
    const command = parent
      .command(role)
      .summary(`install and start pathloom-${role}.service`)
      .description(`Install and start the ${role}. Repeat it to change a setting or to upgrade; other settings stay.`);
    withOptions(command, [...offeredOptions(service), ...machineOptions()]).action(async () => {
      const { install } = await import("../install/install.ts");
      await install(role, service, command);
    });
  }
}
