import { codeOf, RangefetchError } from '../../api/errors.js';
import { isOutOfSpace, reasonFor } from '../../system/error-numbers.js';

/** The error for what the command itself cannot write. `action` goes on from "Cannot". */
export function writeError(action: string, cause: unknown, hint?: string): RangefetchError {
  if (cause instanceof RangefetchError) return cause;
  const code = codeOf(cause);
  const reason = code === 'ENOSPC' ? 'the disk is full' : (reasonFor(code) ?? code);
  return new RangefetchError(isOutOfSpace(code) ? 'NO_SPACE' : 'DISK', `Cannot ${action}: ${reason}.`, { cause, hint });
}
