import type { AnswerOf, WholePath } from "../api/queries.ts";
import { recall, remember } from "./remembered.ts";
import { type Parameters, queryOf } from "./route.ts";
import { Signal } from "./signal.ts";

const TIMEOUT_MS = 60_000;

interface Answers {
  paths: AnswerOf<"ListPaths">;
  [path: `paths/${string}`]: WholePath;
  timeline: AnswerOf<"GetTimeline">;
  map: AnswerOf<"GetMap">;
  patterns: AnswerOf<"GetPatterns">;
  why: AnswerOf<"Explain">;
  compare: AnswerOf<"Compare">;
  anomalies: AnswerOf<"GetAnomalies">;
  find: AnswerOf<"FindValue">;
  objects: AnswerOf<"GetObjects">;
  status: AnswerOf<"GetStatus">;
}
export type ApiRoute = keyof Answers;
export type Answer<Route extends ApiRoute> = Answers[Route];

export interface Login {
  token?: string;
  /** The page can go no further without a token, or without another. */
  wanted: boolean;
  refused?: boolean;
}

const needsToken = document.documentElement.dataset.login === "token";
const token = needsToken ? recall("token") : undefined;
export const login = new Signal<Login>({ token, wanted: needsToken && !token });

/** Without a token, it signs out. */
export function signIn(token?: string, beyondThisTab = false): void {
  remember("token", token, beyondThisTab);
  login.set({ token, wanted: !token });
}

export async function ask<Route extends ApiRoute>(route: Route, parameters: Parameters = {}): Promise<Answer<Route>> {
  const { token } = login.value;
  const reply = await fetch(`api/v1/${route}${queryOf(parameters)}`, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Error("the collector does not answer; check that `pathloom collector` or `pathloom run` is running");
  });
  if (reply.ok) return reply.json();
  if (reply.status === 401 && !needsToken) {
    throw new Error("the collector wants a login; give the browser a client certificate, and load the page again");
  }
  if (reply.status === 401 || (reply.status === 403 && token)) {
    remember("token", undefined, false);
    login.set({ wanted: true, refused: Boolean(token) });
  }
  const { error } = await reply.json().catch(() => ({}));
  throw new Error(error ?? `the reply has status ${reply.status}; check any proxy before the collector`);
}
