/**
 * Joins pieces into paths, with no word between collectors. Pieces are never changed or taken back, so a *group* of
 * pieces that touch only grows. Whoever joins it writes the paths with its size as their version, and the largest stays.
 */
import { Role, touches } from "../link/join/ends.ts";
import { unite } from "../link/join/unite.ts";
import type { Path } from "../path.ts";
import type { ClickHouseStore, Removal, VersionedPath } from "../store/clickhouse/clickhouse-store.ts";
import type { PieceName, Pieces, Sharer, StoredPiece } from "../store/clickhouse/pieces.ts";

/** A group that is still growing after so many steps from its first pieces, or with so many in hand, is joined as it is. */
const MAX_STEPS = 64;
const MAX_PIECES_IN_HAND = 200_000;

type Sharers = Map<number, Sharer[]>;

/** With `role`, only those at its ends of that role. */
function neighboursOf({ name, ends }: StoredPiece, sharers: Sharers, role?: number): Sharer[] {
  const neighbours: Sharer[] = [];
  for (const end of ends) {
    const others = role === undefined || end.role === role ? sharers.get(end.key) : undefined;
    if (others) for (const other of others) if (other.name !== name && touches(end, other)) neighbours.push(other);
  }
  return neighbours;
}

function hasCaller(piece: StoredPiece, sharers: Sharers): boolean {
  return neighboursOf(piece, sharers, Role.Callee).some(({ role }) => role === Role.Plain);
}

interface Group {
  members: StoredPiece[];
  /** They touch it, and are not in hand. */
  lacking: PieceName[];
}

function groupsOf(inHand: ReadonlyMap<string, StoredPiece>, sharers: Sharers, expired: ReadonlySet<string>): Group[] {
  const groups: Group[] = [];
  const grouped = new Set<string>();
  for (const first of inHand.values()) {
    if (grouped.has(first.name)) continue;
    const group: Group = { members: [first], lacking: [] };
    grouped.add(first.name);
    for (const member of group.members) {
      for (const other of neighboursOf(member, sharers)) {
        const piece = inHand.get(other.name);
        if (!piece && !expired.has(other.name)) group.lacking.push(other);
        if (!piece || grouped.has(piece.name)) continue;
        grouped.add(piece.name);
        group.members.push(piece);
      }
    }
    groups.push(group);
  }
  return groups;
}

function byName(pieces: readonly StoredPiece[]): Map<string, StoredPiece> {
  return new Map(pieces.map((piece) => [piece.name, piece]));
}

export class Joiner {
  /** Groups that were joined before they were whole. */
  cutShort = 0;

  constructor(
    private readonly store: ClickHouseStore,
    private readonly pieces: Pieces,
    /** Hears of what it has stored and removed. */
    private readonly onWritten?: (paths: Path[], removed: string[]) => void,
  ) {}

  /**
   * Writes the paths of these pieces. With `leaveCallees`, one whose caller is in another piece is left to the collector
   * that has the root, and returned: see later that it was joined.
   */
  async join(own: readonly StoredPiece[], leaveCallees: boolean): Promise<StoredPiece[]> {
    const sharers = await this.sharersOf(own);
    const roots = leaveCallees ? own.filter((piece) => !hasCaller(piece, sharers)) : own;
    const left = byName(own);
    const groups = await this.gather(roots, sharers, left);
    await this.write(groups);
    // Their collectors would otherwise join them again.
    await this.pieces.markJoined(groups.flat().filter(({ name }) => !left.delete(name)));
    return [...left.values()];
  }

  private sharersOf(pieces: readonly StoredPiece[]): Promise<Sharers> {
    return this.pieces.sharers(pieces.flatMap(({ ends }) => ends));
  }

  /**
   * A group is whole once a look at all its ends finds nothing new. It is then as it stood at one moment, so of two
   * collectors' views of it the larger holds the smaller.
   */
  private async gather(
    first: readonly StoredPiece[],
    firstSharers: Sharers,
    own: ReadonlyMap<string, StoredPiece>,
  ): Promise<StoredPiece[][]> {
    const whole: StoredPiece[][] = [];
    const expired = new Set<string>();
    let inHand = byName(first);
    let sharers = firstSharers;
    for (let step = 1; inHand.size > 0; step++) {
      const mustEnd = step === MAX_STEPS || inHand.size > MAX_PIECES_IN_HAND;
      const groups = groupsOf(inHand, sharers, expired);
      const lacking = new Map<string, PieceName>();
      inHand = new Map();
      for (const group of groups) {
        if (group.lacking.length > 0 && mustEnd) this.cutShort++;
        if (group.lacking.length === 0 || mustEnd) whole.push(group.members);
        else {
          for (const piece of group.members) inHand.set(piece.name, piece);
          for (const piece of group.lacking) lacking.set(piece.name, piece);
        }
      }
      const fetched = byName(await this.pieces.fetch([...lacking.values()].filter(({ name }) => !own.has(name))));
      for (const name of lacking.keys()) {
        const piece = own.get(name) ?? fetched.get(name);
        if (piece) inHand.set(name, piece);
        else expired.add(name);
      }
      sharers = await this.sharersOf([...inHand.values()]);
    }
    return whole;
  }

  private async write(groups: readonly StoredPiece[][]): Promise<void> {
    const paths: VersionedPath[] = [];
    const removals: Removal[] = [];
    for (const group of groups) {
      const version = group.length;
      if (version === 1) {
        paths.push({ id: group[0].id, spans: group[0].spans, version });
        continue;
      }
      // The collector that saw more of a path had less to guess.
      const inOrder = group.toSorted((a, b) => b.spans.length - a.spans.length || (a.name < b.name ? -1 : 1));
      for (const path of unite(inOrder.map(({ spans }) => spans))) paths.push({ ...path, version });
      // Any piece may have been taken for a whole path, or be about to. The store passes over those that still are.
      for (const { id, spans } of group) removals.push({ id, start: spans[0].start, version });
    }
    await this.store.append(paths, removals);
    this.onWritten?.(
      paths,
      removals.map(({ id }) => id),
    );
  }
}
