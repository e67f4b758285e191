import { getSystemErrorMap } from 'node:util';
import { codeOf, RangefetchError } from '../../errors.js';
import { printable } from '../../printable.js';

const HINTS: Record<string, string> = {
  ENOSPC: 'Free some space and run the same command again.',
  EDQUOT: 'Free some space within your quota and run the same command again.',
  EACCES: 'Check the permissions of the folder, or save somewhere else.',
  EROFS: 'Save somewhere else.',
  EFBIG: 'This filesystem, or a limit on the process, does not allow a file so large.',
  EMFILE: 'Fetch fewer files at once, or raise the limit on open files.',
};

/** Words a system error as "Cannot write /data/x: no space left on device." Other errors pass unchanged. */
export function diskError(error: unknown, action: string, path: string): unknown {
  const code = codeOf(error);
  if (error instanceof RangefetchError || !code || code.startsWith('ERR_')) return error;
  const reason = [...getSystemErrorMap().values()].find(([name]) => name === code)?.[1] ?? code;
  const kind = code === 'ENOSPC' || code === 'EDQUOT' ? 'NO_SPACE' : 'DISK';
  return new RangefetchError(kind, `Cannot ${action} ${printable(path)}: ${reason}.`, {
    cause: error,
    hint: HINTS[code],
  });
}

/** For `.catch`: rethrows with `diskError`. */
export function failsTo(action: string, path: string): (error: unknown) => never {
  return (error) => {
    throw diskError(error, action, path);
  };
}

export function takenAway(path: string): RangefetchError {
  return meddledWith(`${printable(path)} was deleted, moved or taken over during the download.`);
}

export function cutShort(path: string): RangefetchError {
  return meddledWith(`${printable(path)} was cut short by another program.`);
}

function meddledWith(message: string): RangefetchError {
  return new RangefetchError('DISK', message, { hint: 'Run the same command again.', transient: true });
}
