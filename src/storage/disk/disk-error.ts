import { asRangefetchError, codeOf, RangefetchError } from '../../api/errors.js';
import { isOutOfSpace, reasonFor } from '../../system/error-numbers.js';
import { printable } from '../../text/printable.js';

const HINTS: Record<string, string> = {
  ENOSPC: 'Free some space and run the same command again.',
  EDQUOT: 'Free some space within your quota and run the same command again.',
  EACCES: 'Check the permissions of the folder, or save somewhere else.',
  EROFS: 'Save somewhere else.',
  EFBIG: 'This filesystem, or a limit on the process, does not allow a file so large.',
  EMFILE: 'Fetch fewer files at once, or raise the limit on open files.',
  ESTALE: 'Another machine has removed it, or the file server has lost it. Run the same command again.',
};
const BAD_NAME_HINT = 'Choose another name: exFAT, NTFS and SMB allow none of < > : " | ? * in one.';

/** Words a system error as "Cannot write /data/x: no space left on device." Other errors pass unchanged. */
export function diskError(error: unknown, action: string, path: string): unknown {
  const code = codeOf(error);
  if (error instanceof RangefetchError || !code || code.startsWith('ERR_')) return error;
  if ((error as NodeJS.ErrnoException).syscall === 'uv_cwd') return asRangefetchError(error);
  const folder = unmadeFolder(error);
  const subject = folder ? `make the folder ${printable(folder)}` : `${action} ${printable(path)}`;
  const reason = folder && code === 'ENOENT' ? 'the folder above it takes no new ones' : (reasonFor(code) ?? code);
  const message = `Cannot ${subject}: ${reason}.`;
  const isBadName = action === 'create' && (code === 'EINVAL' || code === 'EILSEQ');
  return new RangefetchError(isOutOfSpace(code) ? 'NO_SPACE' : 'DISK', message, {
    cause: error,
    hint: isBadName ? BAD_NAME_HINT : HINTS[code],
    transient: code === 'ESTALE',
  });
}

/** The folder, if this is the system's refusal to make one. */
export function unmadeFolder(error: unknown): string | undefined {
  const { syscall, path } = Object(error) as NodeJS.ErrnoException;
  return syscall === 'mkdir' ? path : undefined;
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
