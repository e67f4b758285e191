import { DraftFile } from '../../lists/draft-file.js';
import { excerpt } from '../../text/printable.js';
import { writeError } from './write-error.js';

/** The file of `--failed`. Its entries hold the user's credentials as they were given, so that they can be fed back. */
export function openFailedList(path: string): Promise<DraftFile> {
  const fail = (cause: unknown): never => {
    throw writeError(`write the failures to ${excerpt(path)}`, cause);
  };
  return DraftFile.open(path, { flag: '--failed', mode: 0o600, fail });
}
