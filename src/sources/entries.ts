import { asRangefetchError, RangefetchError } from '../api/errors.js';
import type { Entry } from '../api/results.js';
import type { Filter } from './filter.js';
import { safePath } from './safe-path.js';
import type { Listing } from './source.js';

/** A listing, and its address as the user may see it. */
export interface NamedListing extends Listing {
  label: string;
}

/** The entries for the files that `filter` takes, inside `folder`. A listing that fails or is empty ends in an error. */
export async function* entriesOf({ label, files }: NamedListing, filter: Filter, folder = ''): AsyncGenerator<Entry> {
  let isEmpty = true;
  try {
    for await (const { path, ...file } of files) {
      isEmpty = false;
      if (filter.takes(path)) yield { ...file, output: safePath(`${folder}/${path}`) };
    }
  } catch (error) {
    throw cannotList(label, error);
  }
  if (isEmpty && !filter.hasRefused) throw new RangefetchError('INVALID_INPUT', `There are no files in ${label}.`);
}

export function cannotList(label: string, thrown: unknown): RangefetchError {
  const error = asRangefetchError(thrown);
  if (error.code === 'ABORTED') return error;
  return new RangefetchError(error.code, `Cannot list ${label}. ${error.message}`, { ...error, cause: error });
}
