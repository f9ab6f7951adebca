import type { Option } from "commander";
import { flag } from "../settings.ts";

export function machineOptions(): Option[] {
  return [
    flag("--dry-run", "print the changes and make none"),
    flag("--root <folder>", "change the files of an image in this folder, and start or stop nothing"),
  ];
}
