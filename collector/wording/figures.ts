/** Figures as the command line and the page write them. */

function threeDigits(value: number): string {
  return value.toFixed(value < 9.995 ? 2 : value < 99.95 ? 1 : 0);
}

export function formatDuration(microseconds: number): string {
  if (microseconds < 0) return `-${formatDuration(-microseconds)}`;
  if (microseconds < 1000) return `${Math.round(microseconds)} µs`;
  if (microseconds < 999_500) return `${threeDigits(microseconds / 1000)} ms`;
  if (microseconds < 120e6) return `${threeDigits(microseconds / 1e6)} s`;
  return microseconds < 7200e6 ? `${Math.round(microseconds / 60e6)} min` : `${Math.round(microseconds / 3600e6)} h`;
}

/** Local time, in a form that --since takes. */
export function formatTime(microseconds: number): string {
  const milliseconds = Math.floor(microseconds / 1000);
  const local = new Date(milliseconds - new Date(milliseconds).getTimezoneOffset() * 60_000);
  return local.toISOString().replace("T", " ").slice(0, -1);
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return power === 0 ? `${bytes} B` : `${threeDigits(bytes / 1000 ** power)} ${"kMGT"[power - 1]}B`;
}

/** Rounds down, so that only certainty reads as 100%. */
export function formatShare(share: number): string {
  return `${Math.floor(share * 1000 + 1e-6) / 10}%`;
}

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : plural}`;
}

/** `ring full 3, lost batches 1`, leaving out zeros. */
export function formatDrops(drops: Record<string, number>): string {
  return Object.entries(drops)
    .filter(([, count]) => count > 0)
    .map(([cause, count]) => `${cause} ${formatCount(count)}`)
    .join(", ");
}

export function formatTimes(times: number): string {
  return String(Number(times.toPrecision(times < 100 ? 2 : 3)));
}

export function formatPercent(share: number): string {
  return `${formatTimes(share * 100)}%`;
}
