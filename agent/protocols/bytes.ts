export const NOTHING: Buffer = Buffer.alloc(0);

/** Whether the bytes agree with the text for as long as both last. */
export function agrees(bytes: Buffer, start: number, end: number, text: string): boolean {
  const length = Math.min(text.length, end - start);
  for (let index = 0; index < length; index++) if (bytes[start + index] !== text.charCodeAt(index)) return false;
  return true;
}

/** Percent-encodes all but visible ASCII, as a URL should have. */
export function printable(latin1: string): string {
  let plain = 0;
  while (plain < latin1.length && latin1.charCodeAt(plain) > 0x20 && latin1.charCodeAt(plain) < 0x7f) plain++;
  if (plain === latin1.length) return latin1;
  return latin1.replace(/[^!-~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
}
