import { abortError } from '../../api/errors.js';
import { Aborter, onAbort, type Signal } from '../../async/abort.js';

export type Attempt<Value> = (signal: Signal) => Promise<Value>;

export interface Race<Value> {
  /** Returns a function that gives the attempt up. `onFailure` is not called once the race is over. */
  start(attempt: Attempt<Value>, onFailure: (error: unknown) => void): () => void;
  /** Sets the race's one timer. */
  after(delay: number, next: () => void): void;
  lose(error: unknown): void;
}

const GIVEN_UP = new Error('Another attempt has taken its place.');

/** Keeps the first attempt that works, and stops the others. `plan` says which to start, and when. */
export function race<Value extends Disposable>(signal: Signal, plan: (race: Race<Value>) => void): Promise<Value> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) throw abortError(signal);
    const aborters: Aborter[] = [];
    let isOver = false;
    let timer: NodeJS.Timeout | undefined;

    const end = (winner?: Aborter): void => {
      isOver = true;
      clearTimeout(timer);
      for (const aborter of aborters) if (aborter !== winner) aborter.abort(signal.reason ?? GIVEN_UP);
    };
    const lose = (error: unknown): void => {
      stopListening();
      end();
      reject(error);
    };
    // This outlasts a win, since the signal must also stop the winner's body.
    const stopListening = onAbort(signal, () => lose(abortError(signal)));
    plan({
      lose,
      after(delay, next) {
        clearTimeout(timer);
        if (!isOver) timer = setTimeout(next, delay);
      },
      start(attempt, onFailure) {
        const aborter = new Aborter();
        aborters.push(aborter);
        const win = (value: Value): void => {
          if (aborter.aborted) value[Symbol.dispose]();
          else {
            end(aborter);
            resolve(value);
          }
        };
        attempt(aborter).then(win, (error) => isOver || onFailure(error));
        return () => aborter.abort(GIVEN_UP);
      },
    });
  });
}
