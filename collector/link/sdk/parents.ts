/** The rule `sdk`: a span is the child of the one that its SDK, or its `traceparent`, names. */
import { SURE } from "../../analysis/steps.ts";
import { type Forest, MAX_DEPTH, type Node, parentIdOf, SDK_LINK, sameProcess } from "./forest.ts";

/** Below a call there is only its callee, so what a library does while it calls stands beside the call. */
function parentInProcess(forest: Forest, id: string): Node | undefined {
  const parent = forest.reported.get(id);
  const isCall = parent?.sdk && forest.kindOf(parent) === "call";
  return isCall && parent.sdk ? (forest.reported.get(parentIdOf(parent.sdk)) ?? parent) : parent;
}

/** The topmost span from here up that only the SDK saw and that is in the same process. */
function topAbove(forest: Forest, node: Node): Node {
  let top = node;
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    if (!top.parent || top.parent.seen || forest.kindOf(top) === "request") break;
    top = top.parent;
  }
  return top;
}

/** An SDK knows which request a call was for, where an agent infers it. But a twin that no id proves may be wrong. */
function mayMove(call: Node, to: Node): boolean {
  if (call.parent === to) return true;
  // Another of its calls has put the SDK's spans under this request, by inference.
  if (call.parent && !to.sdk && call.link.confidence >= SURE) return false;
  if (call.span.pid !== 0 && !sameProcess(call.span, to.span)) return false;
  if (!call.parent) return true;
  if (call.span.trace === "" && call.link.confidence >= SURE) return false;
  const isProven = to.sdk !== undefined && to.span.trace !== "" && to.span.trace === parentIdOf(to.sdk);
  return isProven || (call.span.start >= to.span.start && call.span.start <= to.span.end);
}

function linkCall(forest: Forest, call: Node): void {
  const { sdk, span } = call;
  if (!sdk && (!forest.reported.has(span.trace) || forest.isForwarded(call))) return;
  const wanted = parentInProcess(forest, sdk ? parentIdOf(sdk) : span.trace);
  if (!wanted || wanted === call || forest.kindOf(wanted) === "call") return;
  const top = wanted.seen ? undefined : topAbove(forest, wanted);
  const isUnseenRequest = top !== undefined && forest.kindOf(top) === "request";
  const request = isUnseenRequest ? undefined : top ? top.parent : wanted;
  if (request) {
    if (!mayMove(call, request)) return;
  } else if (top && call.parent && !isUnseenRequest) {
    // The SDK's spans end short of the request, which has yet to arrive or is not instrumented.
    top.parent = call.parent;
    top.link = call.link;
  } else if (call.parent && !call.parent.sdk && call.link.confidence >= SURE) {
    // The agent's request may be the twin of the SDK's after all, and the path must not fall apart.
    return;
  }
  call.parent = wanted;
  call.link = SDK_LINK;
}

export function linkByIds(forest: Forest): void {
  for (const node of forest.reported.values()) {
    if (node.seen || node.parent || !node.sdk) continue;
    const id = parentIdOf(node.sdk);
    node.parent = forest.kindOf(node) === "request" ? forest.reported.get(id) : parentInProcess(forest, id);
  }
  for (const node of forest.seen) {
    if (node.span.kind === "call") linkCall(forest, node);
    else if (!node.parent) {
      node.parent = forest.reported.get(node.span.trace) ?? (node.sdk && forest.reported.get(parentIdOf(node.sdk)));
      node.link = SDK_LINK;
    }
  }
}
