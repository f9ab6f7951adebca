/** Several collectors as one way out: it keeps to one of them, and moves when that one fails. */
import { type Address, formatAddress } from "../../proto/address.ts";
import { now } from "../../proto/clock.ts";
import { hashText } from "../../proto/hash.ts";
import { type Delivery, type Dial, WINDOW } from "../../proto/ingest.ts";

/** The next collector also gets the last batches that were acknowledged, to link the requests under way whole. */
const OVERLAP = { ms: 5000, bytes: 8 * 2 ** 20 } as const;

/** Each host has an order of its own, so one list spreads a fleet, and a failed collector's hosts spread too. */
export function inOrderFor(host: string, collectors: readonly Address[]): Address[] {
  const rank = (address: Address): number => hashText(`${host} ${formatAddress(address)}`);
  return collectors.toSorted((a, b) => rank(a) - rank(b));
}

class Overlap {
  private readonly kept: { batch: Uint8Array; at: number }[] = [];
  private bytes = 0;

  add(batch: Uint8Array): void {
    const at = performance.now();
    this.kept.push({ batch, at });
    this.bytes += batch.length;
    while (this.bytes > OVERLAP.bytes || this.kept[0]?.at < at - OVERLAP.ms) {
      this.bytes -= this.kept.shift()?.batch.length ?? 0;
    }
  }

  batches(): Uint8Array[] {
    return this.kept.map(({ batch }) => batch);
  }
}

/** `onMove` hears the index of a collector that has taken over. */
export function failover(dials: readonly Dial[], onMove: (index: number) => void): Dial {
  if (dials.length === 1) return dials[0];
  const overlap = new Overlap();
  let current = 0;
  /** The collector that acknowledged the latest batch. */
  let holder: number | undefined;
  return (onReceipt, onBreak, onPlan) => {
    const index = current;
    const waiting = index === holder ? [] : overlap.batches();
    const unanswered: Uint8Array[] = [];
    let repeats = waiting.length;
    let unansweredBytes = 0;
    let moved = index !== holder;
    const pump = (): void => {
      while (waiting.length > 0 && unanswered.length < WINDOW.batches && unansweredBytes < WINDOW.bytes) {
        const batch = waiting.shift() as Uint8Array;
        unanswered.push(batch);
        unansweredBytes += batch.length;
        line.send({ batch, sentAt: now(), moved });
        moved = false;
      }
    };
    const line = dials[index](
      (receipt) => {
        const batch = unanswered.shift();
        if (!batch) return;
        unansweredBytes -= batch.length;
        pump();
        if (repeats-- > 0) return;
        if (index !== (holder ?? 0)) onMove(index);
        holder = index;
        if (!receipt.refusal) overlap.add(batch);
        onReceipt(receipt);
      },
      (cause) => {
        if (current === index) current = (index + 1) % dials.length;
        onBreak(cause);
      },
      onPlan,
    );
    const send = ({ batch }: Delivery): void => {
      waiting.push(batch);
      pump();
    };
    return { send, close: () => line.close() };
  };
}
