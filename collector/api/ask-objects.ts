import { ObjectList, type Objects } from "../analysis/objects.ts";
import type { PathReader } from "../store/path-store.ts";
import { checkedFilter } from "./filter.ts";
import { DEFAULT_LIMITS, type ObjectsRequest } from "./queries.ts";

/** These bound the work of one question. */
const MAX_PATHS = 5000;
const MAX_SPANS = 50_000;

export function askObjects(reader: PathReader, request: ObjectsRequest): Objects {
  const { kind, limit = DEFAULT_LIMITS.objects } = request;
  const list = new ObjectList();
  let [paths, spans] = [0, 0];
  for (const path of reader.scan(checkedFilter(request), "newest", MAX_PATHS)) {
    list.add(path);
    spans += path.spans.length;
    if (++paths === MAX_PATHS || spans >= MAX_SPANS) return { ...list.answer(kind, limit), until: path.place.start };
  }
  return list.answer(kind, limit);
}
