/** The small pieces that many views are made of. */
import type { ComponentChildren, JSX } from "preact";
import type { ListedStep } from "../../analysis/answers.ts";
import { linkTo } from "../route.ts";
import { colourOf } from "../theme.ts";

const ID_DIGITS = 8;
const MAX_INDENT = 14;

export function indent(depth: number): { paddingLeft: string } {
  return { paddingLeft: `${Math.min(depth, MAX_INDENT) * 12}px` };
}

export function Service({ name }: { name: string }): JSX.Element {
  return (
    <span class="service" title={name}>
      <i class="swatch" style={{ background: colourOf(name) }} />
      <bdi>{name}</bdi>
    </span>
  );
}

export function Tag(props: {
  tone?: "bad" | "warn" | "good";
  title?: string;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <span class={`tag ${props.tone ?? ""}`} title={props.title}>
      {props.children}
    </span>
  );
}

export function PathLink({ id }: { id: string }): JSX.Element {
  return (
    <a class="id" href={linkTo(`paths/${id}`)} title={`Open the path ${id}`}>
      {id.slice(0, ID_DIGITS)}
    </a>
  );
}

export function Examples({ ids }: { ids: readonly string[] }): JSX.Element {
  const links = ids.filter(Boolean).map((id) => <PathLink key={id} id={id} />);
  return (
    <span class="examples">
      {links.length > 0 && (links.length > 1 ? "Examples" : "Example")} {links}
    </span>
  );
}

export function Card(props: {
  title: ComponentChildren;
  aside?: ComponentChildren;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section class="card">
      <header>
        <h2>{props.title}</h2>
        <div class="aside">{props.aside}</div>
      </header>
      {props.children}
    </section>
  );
}

/** As on the command line, a heading that begins with `>` aligns its column to the right. */
export function Table(props: { headings: readonly string[]; rows: readonly ComponentChildren[][] }): JSX.Element {
  const classOf = (column: number): string | undefined => (props.headings[column][0] === ">" ? "figure" : undefined);
  return (
    <div class="scrolls">
      <table>
        <thead>
          <tr>
            {props.headings.map((heading, column) => (
              <th key={column} class={classOf(column)}>
                {heading.replace(/^>/, "")}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {props.rows.map((cells, row) => (
            <tr key={row}>
              {cells.map((cell, column) => (
                <td key={column} class={classOf(column)}>
                  {cell}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Leaves out those without a value. */
export function Facts({ facts }: { facts: readonly (readonly [string, ComponentChildren])[] }): JSX.Element {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value)
        .map(([name, value], index) => (
          <div key={index}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

/** Line breaks and tabs lay the text out here; anywhere else they are spelled out. */
export function Lines({ text }: { text: string }): JSX.Element {
  return (
    <code class="lines">
      {text.split("\n").map((line, index) => (
        <span key={index}>{line.replaceAll("\t", "    ")}</span>
      ))}
    </code>
  );
}

export function StepName({ step, children }: { step: ListedStep; children?: ComponentChildren }): JSX.Element {
  return (
    <span class="step" style={indent(step.depth)}>
      {step.kind === "call" ? <span class="dim">→</span> : <Service name={step.service} />}
      <bdi class="operation" title={step.operation}>
        {step.operation}
      </bdi>
      {children}
    </span>
  );
}
