import { Misuse } from "../../proto/misuse.ts";
import type { Filter } from "../store/path-store.ts";
import { type FilterRequest, MAX_PAGE } from "./queries.ts";

/** The filter of a request, once that and its limit are found valid. */
export function checkedFilter(request: FilterRequest, limitRemedy = "ask for fewer"): Filter {
  const { since, until, service, operation, minDuration, errors, pattern = "", limit = 1 } = request;
  if (!(limit >= 1 && limit <= MAX_PAGE)) throw new Misuse(`the limit is not from 1 to ${MAX_PAGE}`, limitRemedy);
  if (!/^[0-9a-f]{0,12}$/i.test(pattern)) {
    throw new Misuse("a pattern is up to 12 hex digits", "take one from `pathloom paths`");
  }
  return { since, until, service, operation, minDuration, errors, pattern: pattern.toLowerCase() };
}
