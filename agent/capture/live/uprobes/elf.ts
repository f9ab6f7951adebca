import { readSync } from "node:fs";

/** The most read from a file at once. Every number in it is untrusted. */
const LARGEST_READ = 64 * 1024 * 1024;
const MACHINES: Record<number, NodeJS.Architecture> = { 62: "x64", 183: "arm64" };
const SECTION_HEADER_BYTES = 64;
const SYMBOL_BYTES = 24;
const SectionType = { Symbols: 2, NoBits: 8, DynamicSymbols: 11 } as const;
const EXECUTABLE = 4;
const FUNCTION = 2;

export interface Section {
  readonly name: string;
  readonly type: number;
  readonly flags: number;
  readonly address: number;
  readonly offset: number;
  readonly size: number;
  readonly link: number;
}

export function readWord(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at));
}

function stringAt(bytes: Buffer, at: number): string {
  return bytes.toString("latin1", at, Math.min(bytes.indexOf(0, at), at + 256));
}

/** A 64-bit little-endian program or library. Whatever is malformed throws. */
export class ElfFile {
  readonly architecture: NodeJS.Architecture | undefined;
  readonly sections: Section[];

  constructor(private readonly descriptor: number) {
    const header = this.read(0, 64);
    if (header.toString("latin1", 0, 6) !== "\x7fELF\x02\x01") throw new Error("not a 64-bit ELF file");
    this.architecture = MACHINES[header.readUInt16LE(18)];
    const count = header.readUInt16LE(60);
    const table = this.read(readWord(header, 40), count * SECTION_HEADER_BYTES);
    const namesAt = header.readUInt16LE(62) * SECTION_HEADER_BYTES;
    const names = count > 0 ? this.read(readWord(table, namesAt + 24), readWord(table, namesAt + 32)) : table;
    this.sections = Array.from({ length: count }, (_, index) => {
      const at = index * SECTION_HEADER_BYTES;
      return {
        name: stringAt(names, table.readUInt32LE(at)),
        type: table.readUInt32LE(at + 4),
        flags: table.readUInt32LE(at + 8),
        address: readWord(table, at + 16),
        offset: readWord(table, at + 24),
        size: readWord(table, at + 32),
        link: table.readUInt32LE(at + 40),
      };
    });
  }

  read(offset: number, length: number): Buffer {
    if (length > LARGEST_READ) throw new Error("a table is too large");
    const bytes = Buffer.allocUnsafeSlow(length);
    if (readSync(this.descriptor, bytes, 0, length, offset) < length) throw new Error("the file is cut short");
    return bytes;
  }

  contents(section: Section): Buffer {
    return this.read(section.offset, section.size);
  }

  section(name: string): Section | undefined {
    return this.sections.find((section) => section.name === name);
  }

  /** Where the instruction with this address lies in the file. */
  codeOffset(address: number): number {
    const section = this.sections.find(
      (each) =>
        each.flags & EXECUTABLE &&
        each.type !== SectionType.NoBits &&
        address >= each.address &&
        address < each.address + each.size,
    );
    if (!section) throw new Error("a function lies outside the code");
    return address - section.address + section.offset;
  }

  /** The file offsets of those of these functions that it defines. */
  functions(wanted: readonly string[]): Map<string, number> {
    const found = new Map<string, number>();
    for (const type of [SectionType.DynamicSymbols, SectionType.Symbols]) {
      const table = this.sections.find((section) => section.type === type);
      if (!table || found.size > 0) continue;
      const nameAt = findNames(this.contents(this.sections[table.link]), wanted);
      const symbols = nameAt.size > 0 ? this.contents(table) : Buffer.alloc(0);
      for (let at = 0; at + SYMBOL_BYTES <= symbols.length; at += SYMBOL_BYTES) {
        const name = nameAt.get(symbols.readUInt32LE(at));
        const isDefined = (symbols[at + 4] & 0xf) === FUNCTION && symbols.readUInt16LE(at + 6) !== 0;
        if (name && isDefined) found.set(name, this.codeOffset(readWord(symbols, at + 8)));
      }
    }
    return found;
  }
}

const MOST_OCCURRENCES = 1024;

/** Where each name occurs in a table of strings, which may share their endings. */
export function findNames(strings: Buffer, names: readonly string[]): Map<number, string> {
  const nameAt = new Map<number, string>();
  for (const name of names) {
    let at = strings.indexOf(`${name}\0`);
    for (; at >= 0 && nameAt.size < MOST_OCCURRENCES; at = strings.indexOf(`${name}\0`, at + 1)) nameAt.set(at, name);
  }
  return nameAt;
}
