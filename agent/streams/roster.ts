/** A value's place on a roster. */
export class Seat<Value> {
  /** -1 while it is on none. */
  index = -1;

  constructor(readonly value: Value) {}
}

/** A set for values that come and go quickly. A `Set`'s old tables would keep them alive until a full collection. */
export class Roster<Value> {
  private readonly seats: Seat<Value>[] = [];

  get size(): number {
    return this.seats.length;
  }

  add(seat: Seat<Value>): void {
    if (seat.index < 0) seat.index = this.seats.push(seat) - 1;
  }

  remove(seat: Seat<Value>): void {
    if (seat.index < 0) return;
    const last = this.seats.pop() as Seat<Value>;
    if (last !== seat) {
      this.seats[seat.index] = last;
      last.index = seat.index;
    }
    seat.index = -1;
  }

  /** A copy, so that values may leave during a walk. */
  values(): Value[] {
    return this.seats.map((seat) => seat.value);
  }
}
