import { Habits } from "./habits.ts";
import { Labels } from "./labels.ts";
import { Overtaking } from "./overtaking.ts";
import { Ledger } from "./tally.ts";
import { Trust } from "./trust.ts";

/** All that is learned of one service. */
export class Model {
  readonly ledger = new Ledger();
  readonly requestLabels = new Labels();
  readonly callLabels = new Labels();
  readonly habits = new Habits(this.ledger);
  readonly overtaking = new Overtaking(this.ledger);
  readonly trust = new Trust(this.ledger);
}
