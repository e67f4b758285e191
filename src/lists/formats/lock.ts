import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { tryParse } from '../../text/try-parse.js';
import { isRecord } from '../entry.js';
import { type Format, isComment, type Line, MAX_ENTRY_LENGTH } from '../format.js';
import type { ListContext } from '../list-context.js';

// The format is laid out in docs/formats.md.
const VERSION = 1;
/** A comment, so that it is no entry to any other reader of lists. */
export const LOCK_HEADER = `# rangefetch lock ${VERSION}`;

/** Throws for the header of a later version. */
export function isLockHeader(text: string): boolean {
  const version = /^# rangefetch lock (\d+)\s*$/.exec(text)?.[1];
  if (Number(version) > VERSION) throw invalidInput('The lock is from a newer rangefetch.', 'Upgrade rangefetch.');
  return version !== undefined;
}

/** The lines of a lock. Nothing in them is guessed at. */
export class LockLines implements Format {
  readonly longestLine = MAX_ENTRY_LENGTH;
  readonly #context: ListContext;

  constructor(context: ListContext) {
    this.#context = context;
  }

  read({ text, number: line }: Line): Entry[] {
    if (text.trim() === '' || isComment(text)) return [];
    const fields = tryParse((): unknown => JSON.parse(text));
    // A damaged key must not leave a file unchecked.
    if (isRecord(fields) && fields.checksum && fields.output) return [this.#context.check({ ...fields, line })];
    const hint = 'Each has a url, an output and a checksum, in JSON. Mend it, or write the lock again.';
    return [{ url: '', line, error: invalidInput('It is not a line of a lock.', hint) }];
  }

  end(): Entry[] {
    return [];
  }
}
