import type { Command } from "commander";
import { defineImport } from "../logs/import.ts";
import { defineObjects } from "../logs/objects.ts";
import { defineStats } from "../logs/stats.ts";
import { defineTemplates } from "../logs/templates.ts";

export function define(program: Command): void {
  const logs = program.command("logs").description("find templates, paths and figures in log files");
  defineImport(logs);
  defineTemplates(logs);
  defineObjects(logs);
  defineStats(logs);
}
