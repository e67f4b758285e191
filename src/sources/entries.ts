import { asRangefetchError, invalidInput, RangefetchError } from '../api/errors.js';
import type { Entry } from '../api/results.js';
import type { Listing } from '../api/source.js';
import { excerpt } from '../text/printable.js';
import type { Filter } from './filter.js';
import { safePath } from './safe-path.js';

/** A listing, and its address as the user may see it. */
export interface NamedListing extends Listing {
  label: string;
}

/** Makes the failures of a listing name it. `stop` is called once its files have been read, or left. */
export async function nameListing(
  label: string,
  listing: Promise<Listing>,
  signal: AbortSignal,
  stop: () => void,
): Promise<NamedListing> {
  const fail = failsToList(label, signal);
  const { folder, files } = await listing.catch(fail);
  async function* named(): Listing['files'] {
    try {
      yield* files;
    } catch (error) {
      fail(error);
    } finally {
      stop();
    }
  }
  return { label, folder, files: named() };
}

/** For `catch`: throws the error again, with what could not be listed. */
export function failsToList(label: string, signal: AbortSignal): (thrown: unknown) => never {
  return (thrown) => {
    signal.throwIfAborted();
    const error = asRangefetchError(thrown);
    throw new RangefetchError(error.code, `Cannot list ${label}. ${error.message}`, { ...error, cause: error });
  };
}

/** The entries for the files that `filter` takes, inside `folder`. A listing that fails or is empty ends in an error. */
export async function* entriesOf({ label, files }: NamedListing, filter: Filter, folder = ''): AsyncGenerator<Entry> {
  let isEmpty = true;
  for await (const { url, path, size, checksum, etag } of files) {
    isEmpty = false;
    if (!filter.takes(path)) continue;
    const entry: Entry = { url, size, checksum, etag, output: safePath(`${folder}/${path}`) };
    if (/(?:^|\/)\.\.(?:\/|$)/.test(path))
      entry.error = invalidInput(`${label} lists "${excerpt(path)}", and no path may have "..".`);
    yield entry;
  }
  if (isEmpty && !filter.hasRefused) throw invalidInput(`There are no files in ${label}.`);
}
