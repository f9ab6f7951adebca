/**
 * A map that forgets what has gone unused for longest. It keeps two generations of at most `limit / 2` entries each,
 * so that neither a look-up nor an eviction has to move or search anything.
 */
export class BoundedMap<Key, Value> {
  private young = new Map<Key, Value>();
  private old = new Map<Key, Value>();

  constructor(private readonly limit: number) {}

  get(key: Key): Value | undefined {
    const recent = this.young.get(key);
    if (recent !== undefined || this.old.size === 0) return recent;
    const value = this.old.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  set(key: Key, value: Value): void {
    if (this.old.size > 0) this.old.delete(key);
    if (this.young.size * 2 >= this.limit && !this.young.has(key)) this.age();
    this.young.set(key, value);
  }

  delete(key: Key): void {
    if (!this.young.delete(key)) this.old.delete(key);
  }

  /** Forgets what has not been used since the last time. */
  age(): void {
    this.old = this.young;
    this.young = new Map();
  }

  *values(): Iterable<Value> {
    yield* this.old.values();
    yield* this.young.values();
  }
}
