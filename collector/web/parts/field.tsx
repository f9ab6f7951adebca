import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { go, linkHere } from "../route.ts";

interface FieldProps {
  label: string;
  /** The parameter that it sets, on Enter or when it is left. */
  name: string;
  value?: string;
  hint: string;
  size?: "short" | "time" | "long";
  parse?(text: string): string;
  /** Is called when the field is entered. */
  suggest?(): Promise<string[]>;
}

export function Field({ label, name, value = "", hint, size, parse = String, suggest }: FieldProps): JSX.Element {
  const [text, setText] = useState(value);
  const [suggestions, setSuggestions] = useState<string[]>([]);
  useLayoutEffect(() => setText(value), [value]);
  const apply = (typed: string): void => {
    if (typed !== value) go(linkHere({ [name]: parse(typed.trim()) }));
  };
  return (
    <>
      <label class={`field ${size ?? ""}`}>
        {label}
        <input
          type="text"
          value={text}
          placeholder={hint}
          list={`${name}-suggestions`}
          spellcheck={false}
          autocomplete="off"
          // The view itself reports a collector that fails.
          onFocus={() => suggest?.().then(setSuggestions, () => {})}
          onInput={(event) => setText(event.currentTarget.value)}
          onChange={(event) => apply(event.currentTarget.value)}
        />
      </label>
      <datalist id={`${name}-suggestions`}>
        {suggestions.map((suggestion) => (
          <option key={suggestion} value={suggestion} />
        ))}
      </datalist>
    </>
  );
}
