import type { RefObject } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

/** Of an element's inside; 0 until it is laid out. */
export function useSize(element: RefObject<HTMLElement | null>): { width: number; height: number } {
  const [width, setWidth] = useState(0);
  const [height, setHeight] = useState(0);
  useLayoutEffect(() => {
    const box = element.current as HTMLElement;
    const measure = (): void => {
      setWidth(box.clientWidth);
      setHeight(box.clientHeight);
    };
    // Drawing inside the observer's own turn would make it report a loop.
    const observer = new ResizeObserver(() => requestAnimationFrame(measure));
    observer.observe(box);
    measure();
    return () => observer.disconnect();
  }, [element]);
  return { width, height };
}
