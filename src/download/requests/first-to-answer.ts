import { asRangefetchError, type RangefetchError } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import { type Attempt, race } from './race.js';

/**
 * Starts each attempt when the one before it has failed or has had `headStart` milliseconds, and keeps the first that
 * works. If all fail, it rejects with the first error that can heal, or else with the first.
 */
export function firstToAnswer<Value extends Disposable>(
  attempts: Attempt<Value>[],
  headStart: number,
  signal: Signal,
): Promise<Value> {
  const [first] = attempts;
  if (first && attempts.length === 1) return first(signal);

  const errors: RangefetchError[] = [];
  let started = 0;
  let failures = 0;
  return race(signal, function startNext(contest) {
    const index = started++;
    const attempt = attempts[index];
    if (!attempt) return;
    contest.after(headStart, () => startNext(contest));
    contest.start(attempt, (error) => {
      errors[index] = asRangefetchError(error);
      if (++failures < attempts.length) startNext(contest);
      else contest.lose(errors.find(({ transient }) => transient) ?? errors[0]);
    });
  });
}
