import { onAbort } from '../../abort.js';
import type { Attempt } from './first-to-answer.js';

/**
 * Makes an attempt, and a second beside it if the first takes more than `delay` milliseconds. The second counts only
 * if it works, since a link that works once would refuse it while the first is still being served.
 */
export function hedged<Value extends Disposable>(attempt: Attempt<Value>, delay: number): Attempt<Value> {
  return (signal) =>
    new Promise((resolve, reject) => {
      const controllers: AbortController[] = [];
      let isOver = false;

      const abortAllBut = (winner?: AbortController): void => {
        clearTimeout(timer);
        for (const controller of controllers) if (controller !== winner) controller.abort(signal.reason);
      };
      const start = async (): Promise<void> => {
        const controller = new AbortController();
        controllers.push(controller);
        if (signal.aborted) abortAllBut();
        const value = await attempt(controller.signal);
        if (isOver) return value[Symbol.dispose]();
        isOver = true;
        abortAllBut(controller);
        resolve(value);
      };

      const timer = setTimeout(() => start().catch(() => {}), delay);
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
