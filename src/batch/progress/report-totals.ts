import { asRangefetchError, type RangefetchError } from '../../api/errors.js';
import type { BatchOptions } from '../../api/options.js';
import type { Totals } from './totals.js';

const INTERVAL = 100;

/** Tells `listener` of the totals until it is disposed of. `last` tells them once more, and throws if the listener does. */
export function reportTotals(
  totals: Totals,
  listener: NonNullable<BatchOptions['onBatchProgress']>,
  onError: (error: RangefetchError) => void,
): Disposable & { last(): Promise<void> } {
  const began = performance.now();
  const tell = async (): Promise<void> => {
    try {
      await listener(totals.measure((performance.now() - began) / 1000));
    } catch (error) {
      throw asRangefetchError(error);
    }
  };
  const timer = setInterval(() => tell().catch(onError), INTERVAL).unref();
  return { last: tell, [Symbol.dispose]: () => clearInterval(timer) };
}
