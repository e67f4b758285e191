import { RangefetchError } from '../../api/errors.js';

/** One error for the arguments that have failed, with the code and the hint of the first. */
export function together([first, ...others]: RangefetchError[]): unknown {
  if (!first || others.length === 0 || first.code === 'ABORTED') return first;
  return new RangefetchError(first.code, [first, ...others].map(({ message }) => message).join('\n'), first);
}
