import type { JSX } from "preact";
import { Answered } from "../parts/states.tsx";
import type { Parameters } from "../route.ts";
import { useAnswer } from "../use-answer.ts";
import { Waterfall } from "../waterfall/waterfall.tsx";

export function PathView({ id, parameters }: { id: string; parameters: Parameters }): JSX.Element {
  return (
    <Answered asked={useAnswer(`paths/${encodeURIComponent(id)}`)}>
      {(path) => <Waterfall path={path} linked={parameters.span ? Number(parameters.span) : undefined} />}
    </Answered>
  );
}
