import { Journal } from "../store/journal.ts";
import { SqliteStore } from "../store/sqlite-store.ts";
import { checkpointOf } from "./linking.ts";

/** A database and its journal, held against other writers. */
export interface Archive {
  store: SqliteStore;
  journal: Journal;
  close(): void;
}

/** Creates both files if need be. `journal.entries()` and `decodeBatch` give the retained batches. */
export function openArchive(file: string): Archive {
  const store = SqliteStore.open(file);
  let journal: Journal | undefined;
  const close = (): void => {
    store.close();
    journal?.close();
  };
  try {
    journal = new Journal(file);
    // Positions are never given twice, or stored paths would seem to come from batches that they did not.
    journal.belongTo(store.state("identity") ?? "", Math.max(checkpointOf(store).position, store.state("next") ?? 1));
    return { store, journal, close };
  } catch (error) {
    close();
    throw error;
  }
}
