import { recall, remember } from "./remembered.ts";
import { Signal } from "./signal.ts";

const SERVICE_COLOURS = 12;
const MAX_SERVICES = 10_000;

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const colours = new Map<string, number>();

export const theme = new Signal("light");

export function applyTheme(name = recall("theme") ?? (prefersDark.matches ? "dark" : "light")): void {
  document.documentElement.dataset.theme = name;
  theme.set(name);
}
prefersDark.addEventListener("change", () => applyTheme());

export function switchTheme(): void {
  const name = theme.value === "dark" ? "light" : "dark";
  remember("theme", name, true);
  applyTheme(name);
}

/** A service keeps its colour in every view. */
export function colourOf(service: string): string {
  if (colours.size === MAX_SERVICES) colours.clear();
  if (!colours.has(service)) colours.set(service, colours.size % SERVICE_COLOURS);
  return `var(--service-${colours.get(service)})`;
}

/** For a canvas, which knows no variables. */
export function resolved(colour: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(colour.slice("var(".length, -1));
}
