/** How often the linker is told the time. */
export const TICK_MS = 200;
