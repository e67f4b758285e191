import { onAbort } from '../../async/abort.js';
import type { Attempt } from './first-to-answer.js';

/** A server that is making the file would start again for each request, so they come ever more rarely. */
const GROWTH = 6;
const GIVEN_UP = new Error('Another attempt has taken its place.');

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
      const aborters: AbortController[] = [];
      let isOver = false;
      let timer: NodeJS.Timeout | undefined;

      const abortAllBut = (winner?: AbortController): void => {
        clearTimeout(timer);
        for (const aborter of aborters) if (aborter !== winner) aborter.abort(signal.reason ?? GIVEN_UP);
      };
      const onSent = (): void => {
        if (!isOver) timer ??= setTimeout(hedge, delay);
      };
      const start = (onFailure: (error: unknown) => void): void => {
        const aborter = new AbortController();
        aborters.push(aborter);
        if (signal.aborted) abortAllBut();
        attempt(aborter.signal, onSent, aborters.length).then((value) => {
          if (isOver || (aborter.signal.aborted && !signal.aborted)) return value[Symbol.dispose]();
          isOver = true;
          abortAllBut(aborter);
          resolve(value);
        }, onFailure);
      };
      const hedge = (): void => {
        if (aborters.length > 1) {
          aborters.at(-1)?.abort(GIVEN_UP);
          onLongWait();
        }
        timer = setTimeout(hedge, delay * GROWTH ** aborters.length);
        start(() => {});
      };

      // This outlasts a win, since the signal must also stop the winner's body.
      const stopListening = onAbort(signal, abortAllBut);
      start((error) => {
        if (isOver) return;
        isOver = true;
        stopListening();
        abortAllBut();
        reject(error);
      });
    });
}
