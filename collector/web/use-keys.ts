import { useLayoutEffect } from "preact/hooks";

export type Keys = Record<string, () => unknown>;

/** Acts on a key that is pressed alone, and not typed into a field. */
function onKeys(keys: Keys, event: KeyboardEvent): void {
  if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
  const field = (event.target as Element).closest<HTMLElement>("input:not([type=checkbox]), select");
  if (field && event.key === "Escape") field.blur();
  if (field || document.querySelector("dialog[open]") || !Object.hasOwn(keys, event.key)) return;
  event.preventDefault();
  keys[event.key]();
}

/** Wherever the focus is. */
export function useKeys(keys: Keys): void {
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => onKeys(keys, event);
    addEventListener("keydown", listener);
    return () => removeEventListener("keydown", listener);
  });
}

/** Moves the focus among the links to paths. */
export function focusPath(step: number): void {
  const links = [...document.querySelectorAll<HTMLElement>('main a[href^="#/paths/"]')];
  links[Math.max(links.indexOf(document.activeElement as HTMLElement) + step, 0)]?.focus();
}
