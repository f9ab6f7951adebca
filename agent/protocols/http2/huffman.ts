/** HPACK's Huffman code (RFC 7541, appendix B). It is canonical, so the length of each symbol's code defines it. */

const END_OF_STRING = 256;

// biome-ignore format: one line a length
const SYMBOLS_BY_LENGTH: [number, string | number[]][] = [
  [5, "012aceiost"],
  [6, " %-./3456789=A_bdfghlmnpru"],
  [7, ":BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz"],
  [8, "&*,;XZ"],
  [10, '!"()?'],
  [11, "'+|"],
  [12, "#>"],
  [13, "\0$@[]~"],
  [14, "^}"],
  [15, "<`{"],
  [19, [92, 195, 208]],
  [20, [128, 130, 131, 162, 184, 194, 224, 226]],
  [21, [153, 161, 167, 172, 176, 177, 179, 209, 216, 217, 227, 229, 230]],
  [22, [129, 132, 133, 134, 136, 146, 154, 156, 160, 163, 164, 169, 170, 173, 178, 181, 185, 186, 187, 189, 190, 196,
    198, 228, 232, 233]],
  [23, [1, 135, 137, 138, 139, 140, 141, 143, 147, 149, 150, 151, 152, 155, 157, 158, 165, 166, 168, 174, 175, 180, 182,
    183, 188, 191, 197, 231, 239]],
  [24, [9, 142, 144, 145, 148, 159, 171, 206, 215, 225, 236, 237]],
  [25, [199, 207, 234, 235]],
  [26, [192, 193, 200, 201, 202, 205, 210, 213, 218, 219, 238, 240, 242, 243, 255]],
  [27, [203, 204, 211, 212, 214, 221, 222, 223, 241, 244, 245, 246, 247, 248, 250, 251, 252, 253, 254]],
  [28, [2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 31, 127, 220,
    249]],
  [30, [10, 13, 22, END_OF_STRING]],
];

/** Two entries a node, for bit 0 and bit 1: the index of the next node, or the complement of a symbol. */
function buildTree(): Int16Array {
  const tree = new Int16Array(2 * END_OF_STRING);
  let nodes = 1;
  let code = 0;
  let previousLength = 0;
  for (const [length, symbols] of SYMBOLS_BY_LENGTH) {
    code <<= length - previousLength;
    previousLength = length;
    for (const symbol of typeof symbols === "string" ? Buffer.from(symbols) : symbols) {
      let node = 0;
      for (let bit = length - 1; bit > 0; bit--) {
        const branch = node + ((code >>> bit) & 1);
        tree[branch] ||= 2 * nodes++;
        node = tree[branch];
      }
      tree[node + (code++ & 1)] = ~symbol;
    }
  }
  return tree;
}

const TREE = buildTree();
/** Text past this length is dropped. */
const decoded = Buffer.allocUnsafeSlow(8192);

/** The text as Latin-1, or nothing if the code is malformed. */
export function decodeHuffman(bytes: Uint8Array, start: number, end: number): string | undefined {
  let length = 0;
  let node = 0;
  let padding = 0;
  for (let at = start; at < end; at++) {
    for (let shift = 7; shift >= 0; shift--) {
      node = TREE[node + ((bytes[at] >>> shift) & 1)];
      padding++;
      if (node >= 0) continue;
      if (~node === END_OF_STRING) return undefined;
      if (length < decoded.length) decoded[length++] = ~node;
      node = 0;
      padding = 0;
    }
  }
  const ones = (1 << padding) - 1;
  return padding === 0 || (padding < 8 && (bytes[end - 1] & ones) === ones)
    ? decoded.toString("latin1", 0, length)
    : undefined;
}
