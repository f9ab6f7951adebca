import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import { login, signIn } from "../api.ts";
import logo from "../logo.svg";
import { CONDITIONS, go, linkHere, linkTo, pick, type Route } from "../route.ts";
import { useSignal } from "../signal.ts";
import { switchTheme, theme } from "../theme.ts";
import { refresh } from "../use-answer.ts";
import { focusPath, useKeys } from "../use-keys.ts";
import { VIEWS } from "../views/views.ts";

const KEYS = [
  [`1 … ${VIEWS.length}`, "Go to a view"],
  ["/", "Find a path id, or an id that a request carried"],
  ["f", "Filter; in a waterfall, search the spans"],
  ["j k", "Next and previous path, or span"],
  ["r l t", "Refresh; switch live refresh; switch light and dark"],
  ["↑ ↓ ← →", "In a waterfall: move, fold and unfold"],
  ["[ ]", "Fold all; unfold all"],
  ["c e n", "Next span that is critical; that failed; that matches"],
  ["+ - 0", "Zoom to the chosen span; zoom out; show the whole"],
  ["Esc", "Leave a field, or close the details"],
];

export function Header({ view, id, parameters }: Route): JSX.Element {
  const search = useRef<HTMLInputElement>(null);
  const help = useRef<HTMLDialogElement>(null);
  const isDark = useSignal(theme) === "dark";
  const linkOf = (name: string): string => linkTo(name, pick(parameters, CONDITIONS));
  const switchLive = (): void => go(linkHere({ live: parameters.live ? undefined : "1" }), true);
  useKeys({
    ...Object.fromEntries(VIEWS.map(({ name }, index) => [index + 1, () => go(linkOf(name))])),
    ...(!id && { j: () => focusPath(1), k: () => focusPath(-1) }),
    "/": () => search.current?.focus(),
    "?": () => help.current?.showModal(),
    f: () => document.querySelector<HTMLElement>("main input")?.focus(),
    r: refresh,
    l: switchLive,
    t: switchTheme,
  });
  const find = (event: Event): void => {
    event.preventDefault();
    const field = search.current as HTMLInputElement;
    go(linkTo("find", { value: field.value.trim() }));
    field.value = "";
    field.blur();
  };
  return (
    <header class="top">
      <a class="brand" href={linkTo("map")}>
        <img src={logo} alt="" width="24" height="24" />
        Pathloom
      </a>
      <nav>
        {VIEWS.map(({ name, title }) => (
          <a key={name} href={linkOf(name)} aria-current={name === view ? "page" : undefined}>
            {title}
          </a>
        ))}
      </nav>
      <form onSubmit={find}>
        <input ref={search} type="search" placeholder="Path id, order id …" aria-label="Find an id" />
      </form>
      <button type="button" class="live" aria-pressed={Boolean(parameters.live)} onClick={switchLive}>
        Live
      </button>
      <button type="button" onClick={switchTheme}>
        {isDark ? "Light" : "Dark"}
      </button>
      <button type="button" onClick={() => help.current?.showModal()}>
        Keys
      </button>
      {login.value.token && (
        <button type="button" onClick={() => signIn()}>
          Sign out
        </button>
      )}
      <dialog ref={help} aria-label="Keys">
        <h2>Keys</h2>
        <dl class="facts">
          {KEYS.map(([keys, meaning]) => (
            <div key={keys}>
              <dt>{keys.split(" ").map((key) => (key === "…" ? key : <kbd key={key}>{key}</kbd>))}</dt>
              <dd>{meaning}</dd>
            </div>
          ))}
        </dl>
        <button type="button" onClick={() => help.current?.close()}>
          Close
        </button>
      </dialog>
    </header>
  );
}
