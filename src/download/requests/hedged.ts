import { onAbort } from '../../abort.js';
import type { Attempt } from './first-to-answer.js';

/** A server that is making the file would start again for each request, so they come ever more rarely. */
const GROWTH = 6;

/**
 * Makes an attempt, and a second beside it if the first takes `delay` milliseconds once it is sent. The first is never given
 * up for another, while the second is replaced now and then. It counts only if it works, since a link that works once
 * would refuse it while the first is still being served.
 */
export function hedged<Value extends Disposable>(
  attempt: (signal: AbortSignal, onSent: () => void, number: number) => Promise<Value>,
  delay: number,
  onLongWait: () => void,
): Attempt<Value> {
  return (signal) =>
    new Promise((resolve, reject) => {
      const controllers: AbortController[] = [];
      let isOver = false;
      let timer: NodeJS.Timeout | undefined;

      const abortAllBut = (winner?: AbortController): void => {
        clearTimeout(timer);
        for (const controller of controllers) if (controller !== winner) controller.abort(signal.reason);
      };
      const start = async (): Promise<void> => {
        const controller = new AbortController();
        controllers.push(controller);
        if (signal.aborted) abortAllBut();
        const value = await attempt(
          controller.signal,
          () => {
            if (!isOver) timer ??= setTimeout(hedge, delay);
          },
          controllers.length,
        );
        if (isOver || (controller.signal.aborted && !signal.aborted)) return value[Symbol.dispose]();
        isOver = true;
        abortAllBut(controller);
        resolve(value);
      };
      const hedge = (): void => {
        if (controllers.length > 1) {
          controllers.at(-1)?.abort();
          onLongWait();
        }
        timer = setTimeout(hedge, delay * GROWTH ** controllers.length);
        start().catch(() => {});
      };

      // This outlasts a win, since the signal must also stop the winner's body.
      const stopListening = onAbort(signal, abortAllBut);
      start().catch((error) => {
        if (isOver) return;
        isOver = true;
        stopListening();
        abortAllBut();
        reject(error);
      });
    });
}
