import { render } from "preact";
import { App } from "./app.tsx";
import { applyTheme } from "./theme.ts";
import { keepTextVisible } from "./visible-text.ts";
import "uplot/dist/uPlot.min.css";
import "./styles/base.css";
import "./styles/frame.css";
import "./styles/pictures.css";
import "./styles/waterfall.css";

keepTextVisible();
applyTheme();
render(<App />, document.getElementById("page") as HTMLElement);
