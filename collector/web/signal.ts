import { useLayoutEffect, useState } from "preact/hooks";

/** A value outside any component. */
export class Signal<Value> {
  private readonly listeners = new Set<(value: Value) => void>();

  constructor(public value: Value) {}

  set(value: Value): void {
    this.value = value;
    for (const listener of this.listeners) listener(value);
  }

  listen(listener: (value: Value) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}

/** Draws the component again whenever the signal changes. */
export function useSignal<Value>(signal: Signal<Value>): Value {
  const [, setValue] = useState(signal.value);
  useLayoutEffect(() => signal.listen(setValue), [signal]);
  return signal.value;
}
