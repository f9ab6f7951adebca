import { decodeBatch } from "../../proto/batch-codec.ts";
import { Failure } from "../../proto/failure.ts";
import type { LinkOptions } from "../link/run.ts";
import { emptyStatus, type Status } from "../status.ts";
import { explainStorageError, requireFile } from "../store/database.ts";
import { type Archive, openArchive } from "./archive.ts";
import { mergeServices } from "./intake.ts";
import { Linking } from "./linking.ts";

export interface RelinkSummary {
  batches: number;
  records: number;
  pathsBefore: number;
  pathsAfter: number;
}

type Progress = (done: number, total: number) => void;

function linkRetained({ store, journal }: Archive, options: LinkOptions, onProgress: Progress): RelinkSummary {
  const { first, next } = journal;
  const summary = { batches: 0, records: 0, pathsBefore: store.countPaths(), pathsAfter: 0 };
  const status = store.state<Status>("status") ?? emptyStatus();
  store.removeFrom(first);
  let linking: Linking | undefined;
  for (const entry of journal.entries(first)) {
    const batch = decodeBatch(entry.batch);
    linking ??= new Linking(store, entry.position, options);
    linking.add(batch, entry, true);
    summary.records += batch.columns.kind.length;
    onProgress(++summary.batches, next - first);
    // What came after every run had ended was linked apart the first time, too.
    if ((batch.last && linking.idle) || entry.position === next - 1) {
      linking.finish(entry.position + 1);
      status.services = mergeServices(status.services, linking.report().services);
      linking = undefined;
    }
  }
  store.setState("status", status);
  return { ...summary, pathsAfter: store.countPaths() };
}

/**
 * Links the retained batches again, in one transaction. A path that has records from before them stays as it is.
 */
export function relink(file: string, options: LinkOptions, onProgress: Progress): RelinkSummary {
  requireFile(file);
  const archive = openArchive(file);
  try {
    if (archive.journal.first === archive.journal.next) {
      throw new Failure(
        `no records of ${file} are retained`,
        "keep its -batches file beside it, or raise --journal-age",
      );
    }
    return archive.store.transaction(() => linkRetained(archive, options, onProgress));
  } catch (error) {
    throw explainStorageError(error, file);
  } finally {
    archive.close();
  }
}
