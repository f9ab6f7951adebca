import { serve } from "../thread.ts";
import { Answerer } from "./answerer.ts";
import type { Question } from "./queries.ts";

let answerer: Answerer | undefined;

const api = {
  answer(file: string, name: Question, request: object): unknown {
    answerer ??= new Answerer(file);
    return answerer.answer(name, request);
  },
  close: (): void => answerer?.close(),
};
export type QueryApi = typeof api;

serve(api);
