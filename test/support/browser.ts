import { type Browser, chromium } from "playwright-core";
import { findProgram } from "./requirements.ts";

export const LAPTOP = { width: 1366, height: 768 };

/** Playwright itself turns off Chromium's background networking. */
export function startBrowser(): Promise<Browser> {
  return chromium.launch({ executablePath: findProgram("chromium"), args: ["--disable-gpu", "--disable-quic"] });
}
