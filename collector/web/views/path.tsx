import type { JSX } from "preact";
import type { WholePath } from "../../api/queries.ts";
import { Answered } from "../parts/states.tsx";
import type { Parameters } from "../route.ts";
import { useAnswer } from "../use-answer.ts";
import { Waterfall } from "../waterfall/waterfall.tsx";

/** By its index, or by the id of the object from a log that it stands for. */
function linkedSpan({ spans }: WholePath, { span, object }: Parameters): number | undefined {
  const index = span ? Number(span) : spans.findIndex(({ target }) => target === object);
  return spans[index] && index;
}

export function PathView({ id, parameters }: { id: string; parameters: Parameters }): JSX.Element {
  return (
    <Answered asked={useAnswer(`paths/${encodeURIComponent(id)}`)}>
      {(path) => <Waterfall path={path} linked={linkedSpan(path, parameters)} />}
    </Answered>
  );
}
