import { accessSync, closeSync, constants, existsSync, fchownSync, openSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import Sqlite from "better-sqlite3";
import { Failure } from "../../proto/failure.ts";

export type Database = Sqlite.Database;
export type Statement<Row = unknown> = Sqlite.Statement<unknown[], Row>;

/** A kind of SQLite file. Its schema version is the number of migrations applied; released ones never change. */
export interface Format {
  name: string;
  applicationId: number;
  migrations: readonly string[];
}

export const IN_MEMORY = ":memory:";
const WAL_BYTES_KEPT = 16 * 2 ** 20;

/** Turns an error of SQLite or of the file system into advice. Any other error is returned as it is. */
export function explainStorageError(error: unknown, file: string): unknown {
  const code = (error as { code?: unknown } | undefined)?.code;
  if (typeof code !== "string") return error;
  if (/^(SQLITE_FULL|SQLITE_IOERR_SHMSIZE|ENOSPC|EDQUOT)/.test(code)) {
    return new Failure(`the disk that holds ${file} is full`, "free some space, or lower --max-size");
  }
  if (/^SQLITE_(BUSY|LOCKED)/.test(code)) {
    return new Failure(`${file} is in use by another writer`, "stop that process, or choose another file with --db");
  }
  if (code === "SQLITE_NOTADB") return foreign(file);
  if (code.startsWith("SQLITE_CORRUPT")) {
    return new Failure(`${file} is damaged`, "restore it from a backup, or choose another file with --db");
  }
  if (/^(SQLITE_(CANTOPEN|READONLY|PERM)|EACCES|EPERM|EROFS)/.test(code)) {
    return new Failure(`no permission to use ${file} or its folder`, "run as its owner, or name another with --db");
  }
  if (code === "ENOENT" || code === "ENOTDIR") {
    return new Failure(`the folder of ${file} does not exist`, "create it, or choose another file with --db");
  }
  if (code.startsWith("SQLITE_IOERR") || "syscall" in (error as object))
    return new Failure(`cannot read or write ${file} (${code})`, "check the name and the disk");
  return error;
}

function foreign(file: string): Failure {
  return new Failure(`${file} is not a Pathloom database`, "choose another file with --db");
}

/** SQLite gives its side files the mode and owner of the main one. */
function createPrivately(file: string): void {
  const descriptor = openSync(file, "wx", 0o600);
  try {
    // After `sudo pathloom run` in their own folder, users expect to ask questions without sudo.
    const folder = statSync(dirname(file));
    if (process.getuid?.() === 0 && String(folder.uid) === process.env.SUDO_UID) {
      fchownSync(descriptor, folder.uid, folder.gid);
    }
  } finally {
    closeSync(descriptor);
  }
}

/** 0 for an empty file. Changes nothing, so that a file which is refused stays as it was. */
function versionOf(database: Database, file: string, format: Format): number {
  const applicationId = database.pragma("application_id", { simple: true });
  if (applicationId === 0 && !database.prepare("SELECT 1 FROM sqlite_schema").get()) return 0;
  if (applicationId !== format.applicationId) throw foreign(file);
  const version = database.pragma("user_version", { simple: true }) as number;
  if (version > format.migrations.length) {
    throw new Failure(
      `${file} is a ${format.name} of a newer Pathloom (schema ${version}; this one knows ${format.migrations.length})`,
      "upgrade Pathloom",
    );
  }
  return version;
}

function open(file: string, name: string, options: Sqlite.Options, prepare: (database: Database) => void): Database {
  let database: Database | undefined;
  try {
    if (file !== IN_MEMORY) {
      if (!existsSync(file)) createPrivately(file);
      if (!statSync(file).isFile()) throw foreign(file);
      accessSync(file, constants.R_OK);
    }
    database = new Sqlite(file === IN_MEMORY ? file : resolve(file), options);
    prepare(database);
    return database;
  } catch (error) {
    database?.close();
    throw explainStorageError(error, /^SQLITE_BUSY/.test((error as NodeJS.ErrnoException).code ?? "") ? name : file);
  }
}

/**
 * Creates or migrates the file. If it is the `lockOf` another, it stays locked until it is closed or the process dies.
 */
export function openForWriting(file: string, format: Format, lockOf?: string): Database {
  const exclusive = lockOf !== undefined;
  return open(file, lockOf ?? file, { timeout: exclusive ? 500 : 5000 }, (database) => {
    if (exclusive) database.pragma("locking_mode = EXCLUSIVE");
    if (versionOf(database, file, format) === 0) {
      database.pragma("page_size = 8192");
      database.pragma("auto_vacuum = INCREMENTAL");
    }
    database.pragma("journal_mode = WAL");
    database.pragma("synchronous = NORMAL");
    database.pragma(`journal_size_limit = ${WAL_BYTES_KEPT}`);
    const migrate = database.transaction(() => {
      const pending = format.migrations.slice(versionOf(database, file, format));
      if (pending.length === 0) return;
      for (const migration of pending) database.exec(migration);
      database.pragma(`application_id = ${format.applicationId}`);
      database.pragma(`user_version = ${format.migrations.length}`);
    });
    if (exclusive || versionOf(database, file, format) < format.migrations.length) migrate.immediate();
  });
}

export function requireFile(file: string): void {
  if (existsSync(file)) return;
  throw new Failure(`${file} does not exist`, "check --db, or make it with `pathloom run` or `pathloom replay`");
}

export function openForReading(file: string, format: Format): Database {
  requireFile(file);
  // Not `readonly`: such a connection cannot remove the -wal and -shm files when it is the last to close.
  return open(file, file, { fileMustExist: true }, (database) => {
    database.pragma("query_only = ON");
    const version = versionOf(database, file, format);
    if (version === 0) throw foreign(file);
    if (version < format.migrations.length) {
      throw new Failure(`${file} is of an older Pathloom`, `upgrade it with \`pathloom collector --db ${file}\``);
    }
  });
}

/** The bytes that hold data: free pages are used again before the file grows. */
export function usedBytes(database: Database): number {
  const read = (name: string): number => database.pragma(name, { simple: true }) as number;
  return (read("page_count") - read("freelist_count")) * read("page_size");
}
