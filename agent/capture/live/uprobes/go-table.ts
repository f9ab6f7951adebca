import { type ElfFile, findNames, readWord, type Section } from "./elf.ts";

/** Go 1.18 and Go 1.20 onwards. They agree on all that is read here. */
const MAGICS = [0xfffffff0, 0xfffffff1];
const Header = { Quantum: 6, Count: 8, Text: 24, Names: 32, Units: 40, Values: 56, Functions: 64, Bytes: 72 } as const;
const FunctionField = { Name: 4, StackTable: 16 } as const;
/** Of `text` in runtime.moduledata. */
const MODULE_TEXT_AT = 22 * 8;
const LONGEST_FUNCTION = 64 * 1024;
const LONGEST_STACK_TABLE = 4096;

export interface GoFunction {
  /** In the file. */
  readonly offset: number;
  readonly code: Buffer;
  /** Offsets in `code` where the function has just given up its stack frame. Each begins an instruction. */
  readonly frameEnds: number[];
}

export function isGoProgram(elf: ElfFile): boolean {
  return elf.section(".go.buildinfo") !== undefined;
}

/** An external linker merges the table into another section when it makes a position-independent program. */
function locateTable(elf: ElfFile): Pick<Section, "offset" | "address"> | undefined {
  const own = elf.sections.find(({ name }) => name.endsWith(".gopclntab"));
  const merged = elf.section(".data.rel.ro");
  if (own || !merged) return own;
  const bytes = elf.contents(merged);
  for (let at = 0; at + Header.Bytes <= bytes.length; at += 8) {
    const isHeader = MAGICS.includes(bytes.readUInt32LE(at)) && bytes.readUInt16LE(at + 4) === 0 && bytes[at + 7] === 8;
    if (isHeader) return { offset: merged.offset + at, address: merged.address + at };
  }
  return undefined;
}

/** For a header that leaves it out. The runtime's record of the module starts with the table's address. */
function textStartInModule(elf: ElfFile, tableAddress: number): number {
  const section = elf.section(".go.module") ?? elf.section(".noptrdata");
  const bytes = section ? elf.contents(section) : Buffer.alloc(0);
  const pointer = Buffer.alloc(8);
  pointer.writeBigUInt64LE(BigInt(tableAddress));
  const at = bytes.indexOf(pointer);
  if (at < 0) throw new Error("its function table has no base address");
  return readWord(bytes, at + MODULE_TEXT_AT);
}

/** Decodes the table of stack depths: pairs of varints, a change of depth and the length that it holds for. */
function findFrameEnds(table: Buffer, quantum: number): number[] {
  let at = 0;
  const varint = (): number => {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = table.readUInt8(at++);
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  };
  const ends = [];
  let depth = -1;
  let position = 0;
  for (let change = varint(); change !== 0; change = varint()) {
    depth += (change >>> 1) ^ -(change & 1);
    if (depth === 0 && position > 0) ends.push(position);
    position += varint() * quantum;
  }
  return ends;
}

/** Finds functions by the table that the Go runtime keeps for stack traces, which stripping leaves in place. */
export function findGoFunctions(elf: ElfFile, wanted: readonly string[]): Map<string, GoFunction> {
  const table = locateTable(elf);
  const header = table && elf.read(table.offset, Header.Bytes);
  if (!table || !header || !MAGICS.includes(header.readUInt32LE(0))) {
    throw new Error("it has no function table of Go 1.18 or later");
  }
  const field = (at: number): number => readWord(header, at);
  const textStart = field(Header.Text) || textStartInModule(elf, table.address);
  const names = elf.read(table.offset + field(Header.Names), field(Header.Units) - field(Header.Names));
  const nameAt = findNames(names, wanted);

  const count = field(Header.Count);
  const functionsAt = table.offset + field(Header.Functions);
  const index = elf.read(functionsAt, count * 8 + 4);
  const details = elf.read(functionsAt, index.readUInt32LE(count * 8 - 4) + FunctionField.StackTable + 4);
  const found = new Map<string, GoFunction>();
  for (let at = 0; at < count * 8; at += 8) {
    const detailsAt = index.readUInt32LE(at + 4);
    const name = nameAt.get(details.readUInt32LE(detailsAt + FunctionField.Name));
    if (!name || found.has(name)) continue;
    const entry = index.readUInt32LE(at);
    const offset = elf.codeOffset(textStart + entry);
    const code = elf.read(offset, Math.min(index.readUInt32LE(at + 8) - entry, LONGEST_FUNCTION));
    const stackTableAt =
      table.offset + field(Header.Values) + details.readUInt32LE(detailsAt + FunctionField.StackTable);
    const frameEnds = findFrameEnds(elf.read(stackTableAt, LONGEST_STACK_TABLE), header[Header.Quantum]);
    found.set(name, { offset, code, frameEnds });
  }
  return found;
}
