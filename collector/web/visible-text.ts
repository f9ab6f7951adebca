import { options } from "preact";
import { printable } from "../wording/text.ts";

const SHOWN_ATTRIBUTES = ["title", "aria-label", "label"];

/** Preact keeps markup as text. This spells out control and reordering characters too, so that no view can forget to. */
export function keepTextVisible(): void {
  const before = options.vnode;
  options.vnode = (node) => {
    const text = node as unknown as { props: unknown };
    if (typeof text.props === "string") text.props = printable(text.props);
    else if (typeof node.type === "string") {
      const props = node.props as Record<string, unknown>;
      for (const name of SHOWN_ATTRIBUTES) if (typeof props[name] === "string") props[name] = printable(props[name]);
    }
    before?.(node);
  };
}
