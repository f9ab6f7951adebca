import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { type Answer, type ApiRoute, ask } from "./api.ts";
import { type Parameters, queryOf } from "./route.ts";
import { Signal, useSignal } from "./signal.ts";

const REFRESH_MS = 5000;

export interface Asked<Value> {
  /** While the next is on its way, the one before. */
  answer?: Value;
  error?: string;
  /** The answer is to an earlier question. */
  stale: boolean;
}

const round = new Signal(0);
let unanswered = 0;

/** Asks every question on the page again. */
export function refresh(): void {
  round.set(round.value + 1);
}

/** Skips a turn while the tab is hidden or an answer is due, so that a slow collector gets no queue. */
export function useLiveRefresh(on: boolean): void {
  useEffect(() => {
    if (!on) return undefined;
    const timer = setInterval(() => document.hidden || unanswered > 0 || refresh(), REFRESH_MS);
    return () => clearInterval(timer);
  }, [on]);
}

/** Loads again when `question` changes, and on a refresh. */
export function useLoaded<Value>(question: string, load: () => Promise<Value>): Asked<Value> {
  const [state, setState] = useState<{ question?: string; answer?: Value; error?: string }>({});
  useLayoutEffect(() => {
    let wanted = true;
    unanswered++;
    load()
      .then(
        (answer) => wanted && setState({ question, answer }),
        ({ message: error }: Error) =>
          wanted &&
          setState((last) => ({ question, error, ...(last.question === question && { answer: last.answer }) })),
      )
      .finally(() => unanswered--);
    return () => {
      wanted = false;
    };
  }, [question, useSignal(round)]);
  const stale = state.question !== question;
  return { answer: state.answer, error: stale ? undefined : state.error, stale };
}

export function useAnswer<Route extends ApiRoute>(route: Route, parameters: Parameters = {}): Asked<Answer<Route>> {
  return useLoaded(route + queryOf(parameters), () => ask(route, parameters));
}
