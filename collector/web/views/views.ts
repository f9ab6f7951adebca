import type { JSX } from "preact";
import type { Parameters } from "../route.ts";
import { AnomaliesView } from "./anomalies.tsx";
import { CompareView } from "./compare.tsx";
import { FindView } from "./find.tsx";
import { HostsView } from "./hosts.tsx";
import { MapView } from "./map.tsx";
import { ObjectsView } from "./objects.tsx";
import { PathsView } from "./paths.tsx";
import { PatternsView } from "./patterns.tsx";
import { WhyView } from "./why.tsx";

export interface ViewProps {
  /** As the API takes it. */
  filter: Parameters;
  /** All that the address holds. */
  parameters: Parameters;
}

interface View {
  name: string;
  title: string;
  View(props: ViewProps): JSX.Element;
  /** It has something to show before any path is stored. */
  withoutPaths?: boolean;
}

export const VIEWS: View[] = [
  { name: "map", title: "Map", View: MapView },
  { name: "paths", title: "Paths", View: PathsView },
  { name: "patterns", title: "Patterns", View: PatternsView },
  { name: "why", title: "Why", View: WhyView },
  { name: "compare", title: "Compare", View: CompareView },
  { name: "anomalies", title: "Anomalies", View: AnomaliesView },
  { name: "find", title: "Find", View: FindView, withoutPaths: true },
  { name: "hosts", title: "Hosts", View: HostsView, withoutPaths: true },
  { name: "objects", title: "Log objects", View: ObjectsView },
];
