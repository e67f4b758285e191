import { abortError, type RangefetchError } from '../../api/errors.js';
import { onAbort } from '../../async/abort.js';

export type Attempt<Value> = (signal: AbortSignal) => Promise<Value>;

/**
 * Starts each attempt when the one before it has failed or has had `headStart` milliseconds, and keeps the first that
 * works. If all fail, it rejects with the first error that can heal, or else with the first.
 */
export function firstToAnswer<Value extends Disposable>(
  attempts: Attempt<Value>[],
  headStart: number,
  signal: AbortSignal,
): Promise<Value> {
  const [first] = attempts;
  if (first && attempts.length === 1) return first(signal);

  return new Promise((resolve, reject) => {
    if (signal.aborted) throw abortError(signal);
    const controllers: AbortController[] = [];
    const errors: RangefetchError[] = [];
    let failures = 0;
    let isOver = false;
    let timer: NodeJS.Timeout | undefined;

    const end = (winner?: AbortController): void => {
      isOver = true;
      clearTimeout(timer);
      // The signal must still stop the winner's body.
      if (!winner) stopListening();
      for (const controller of controllers) if (controller !== winner) controller.abort();
    };
    const stopListening = onAbort(signal, () => {
      end();
      reject(abortError(signal));
    });
    const startNext = (): void => {
      clearTimeout(timer);
      const index = controllers.length;
      const attempt = attempts[index];
      if (!attempt) return;
      const controller = new AbortController();
      controllers.push(controller);
      timer = setTimeout(startNext, headStart);
      attempt(controller.signal).then(
        (value) => {
          if (isOver) return value[Symbol.dispose]();
          end(controller);
          resolve(value);
        },
        (error: RangefetchError) => {
          if (isOver) return;
          errors[index] = error;
          if (++failures < attempts.length) return startNext();
          end();
          reject(errors.find(({ transient }) => transient) ?? errors[0]);
        },
      );
    };
    startNext();
  });
}
