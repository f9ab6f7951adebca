/** Small values in the browser's storage, which a privacy setting can forbid. */

export function recall(name: string): string | undefined {
  try {
    return sessionStorage.getItem(`pathloom-${name}`) ?? localStorage.getItem(`pathloom-${name}`) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Without a value, it forgets. */
export function remember(name: string, value: string | undefined, beyondThisTab: boolean): void {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(`pathloom-${name}`);
    if (value !== undefined) (beyondThisTab ? localStorage : sessionStorage).setItem(`pathloom-${name}`, value);
  } catch {
    // The value then lasts until the page is loaded again.
  }
}
