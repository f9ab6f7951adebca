import type { Command } from "commander";
import { defineTemplates } from "../logs/templates.ts";

export function define(program: Command): void {
  const logs = program.command("logs").description("find templates, paths and figures in log files");
  defineTemplates(logs);
}
