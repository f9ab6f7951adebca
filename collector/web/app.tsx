import type { JSX } from "preact";
import { useEffect, useErrorBoundary } from "preact/hooks";
import { now, SECOND } from "../../proto/clock.ts";
import { ask, login } from "./api.ts";
import { Header } from "./parts/header.tsx";
import { SignIn } from "./parts/sign-in.tsx";
import { Empty, NothingStored, Problem, Waiting } from "./parts/states.tsx";
import { ALL_TIME } from "./parts/time-range.tsx";
import { FILTERS, linkTo, pick, type Route, route } from "./route.ts";
import { useSignal } from "./signal.ts";
import { useLiveRefresh, useLoaded } from "./use-answer.ts";
import { PathView } from "./views/path.tsx";
import { VIEWS } from "./views/views.ts";

const HOUR = 3600 * SECOND;

/** Found once, so that the range does not change under the reader. */
let defaultSince: string | undefined;

/** The last hour if it has paths, as on a live collector; else all time, as after a replay. Empty if there are none. */
async function findDefaultSince(): Promise<string> {
  if (!defaultSince) {
    const [newest] = (await ask("paths", { limit: "1" })).paths;
    defaultSince = newest && (newest.start > now() - HOUR ? "1h" : ALL_TIME);
  }
  return defaultSince ?? "";
}

function Content({ view, id, parameters }: Route): JSX.Element {
  const { answer: usualSince, error } = useLoaded("since", findDefaultSince);
  const [fault, retry] = useErrorBoundary();
  const known = VIEWS.find(({ name }) => name === view);
  useLiveRefresh(Boolean(parameters.live || error) || usualSince === "");
  useEffect(retry, [id, parameters]);
  useEffect(() => {
    document.title = `${id ? "Path" : (known?.title ?? "Not found")} · Pathloom`;
    scrollTo(0, 0);
  }, [view, id]);

  if (fault)
    return <Problem error={`the page could not draw this (${fault}); load it again, or use the command line`} />;
  if (view === "paths" && id) return <PathView key={id} id={id} parameters={parameters} />;
  if (!known) {
    return (
      <Empty title="There is no such view">
        Check the address, or start from <a href={linkTo("map")}>the map</a>.
      </Empty>
    );
  }
  if (error) return <Problem error={error} />;
  if (usualSince === undefined) return <Waiting />;
  if (usualSince === "" && !known.withoutPaths) return <NothingStored />;
  const since = parameters.since || (parameters.until ? ALL_TIME : usualSince);
  const filter = { ...pick(parameters, FILTERS), since: since === ALL_TIME ? undefined : since };
  return <known.View filter={filter} parameters={parameters} />;
}

export function App(): JSX.Element {
  const here = useSignal(route);
  const { wanted, refused } = useSignal(login);
  if (wanted) return <SignIn refused={refused} />;
  return (
    <>
      <Header {...here} />
      <main class={here.id ? "whole" : undefined}>
        <Content key={here.view} {...here} />
      </main>
    </>
  );
}
