import { RangefetchError } from '../api/errors.js';
import { excerpt } from '../text/printable.js';

/** The format's own checks have failed. A wrong hash, if there is one, is the better explanation. */
export class Damaged extends RangefetchError {
  readonly isCutShort: boolean;

  constructor(what: string, isCutShort = false) {
    super('BAD_ARCHIVE', `The archive is ${isCutShort ? 'cut short' : 'damaged'}: ${what}.`, {
      hint: 'Nothing was unpacked. Without --extract it is saved as it is, and rangefetch clean discards it.',
    });
    this.isCutShort = isCutShort;
  }
}

/** The file may be sound, and another program may open it. */
export class Unsupported extends RangefetchError {
  constructor(message: string) {
    super('BAD_ARCHIVE', message);
  }
}

export class NoArchive extends Unsupported {
  constructor() {
    super('It is no archive: rangefetch unpacks tar, ZIP, gzip, zstd, xz and bzip2.');
  }
}

export function cutShort(what = 'it ends in the middle of a member'): Damaged {
  return new Damaged(what, true);
}

export function quoted(name: string): string {
  return `"${excerpt(name, 200)}"`;
}

export function refusedMember(name: string, why: string): RangefetchError {
  return refused(`The member ${quoted(name)} ${why}.`);
}

export function refused(message: string): RangefetchError {
  return new RangefetchError('BAD_ARCHIVE', message, {
    hint: 'Nothing was unpacked. Without --extract the archive is saved as it is.',
  });
}
