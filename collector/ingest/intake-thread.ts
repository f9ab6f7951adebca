import type { CapturePlan } from "../../proto/capture-plan.ts";
import type { Receipt } from "../../proto/ingest.ts";
import type { Status } from "../status.ts";
import type { Received } from "../store/journal.ts";
import type { TrafficTotals } from "../store/traffic.ts";
import { emit, serve } from "../thread.ts";
import { Intake, type IntakeOptions } from "./intake.ts";

let intake: Intake;

const api = {
  open(options: IntakeOptions): CapturePlan {
    intake = new Intake(options, emit);
    return intake.plan;
  },
  setPlan: (plan: CapturePlan): void => intake.setPlan(plan),
  receive: (deliveries: Received[]): Receipt[] => intake.receive(deliveries),
  tick: (heardUntil: number): void => intake.tick(heardUntil),
  status: (): Status => intake.status(),
  traffic: (): TrafficTotals => intake.traffic.read(),
  close: (): Status => intake.close(),
};
export type IntakeApi = typeof api;

serve(api);
