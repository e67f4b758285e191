import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import type { Engine } from '../../download/engine.js';
import { checkEntry } from '../../lists/entry.js';
import { keepingDirs } from '../../lists/keep-dirs.js';
import { baseOf } from '../../lists/locations.js';
import { entriesOf, type NamedListing } from '../../sources/entries.js';
import { Filter, pathOf } from '../../sources/filter.js';
import { safePath } from '../../sources/safe-path.js';
import { isAddress } from '../../url/address.js';
import type { Context } from '../run-command.js';
import { type Flags, listEntries } from './list-input.js';

/** A plain URL, what was found at an address, or why nothing was. */
type Argument = string | NamedListing | RangefetchError;

/** The files that a command line asks for. */
export interface Input {
  entries: AsyncIterable<Entry>;
  /** Whether they come from a list or a listing, rather than one from each argument. */
  isList: boolean;
  /** If one folder was named: the name to save it under when no other is given. */
  folder?: string;
  /** What `--checksum` leaves to the batch. A hash belongs to its one URL, and a checksum file covers all. */
  checksum?: string;
}

/** Opens the list of `-i`, or else finds out which of the arguments are folders. */
export async function openInput(engine: Engine, urls: string[], flags: Flags, context: Context): Promise<Input> {
  const { input, recursive, checksum } = flags;
  const filter = new Filter(flags);
  if (input) {
    const entries = listEntries(input, flags, context);
    return { entries: flags.include || flags.exclude ? chosen(entries, filter) : entries, isList: true, checksum };
  }

  const open = (url: string): Argument | Promise<Argument> =>
    recursive || isAddress(url) ? engine.list(url, filter).catch(asRangefetchError) : url;
  const opened = await Promise.all(urls.map(open));
  const [lone] = opened.length === 1 ? opened : [];
  if (lone instanceof RangefetchError) throw lone;
  const folder = lone && folderOf(lone);
  const isHash = lone !== undefined && !folder && !checkEntry({ url: urls[0], checksum }).error;
  return {
    entries: argumentEntries(opened, filter, { ...flags, checksum: isHash ? checksum : undefined }),
    isList: opened.some(folderOf),
    folder: folder && safePath(folder),
    checksum: isHash ? undefined : checksum,
  };
}

async function* chosen(entries: AsyncIterable<Entry>, filter: Filter): AsyncGenerator<Entry> {
  // Nobody knows which file a bad entry was for, so it is reported whatever the patterns are.
  for await (const entry of entries) if (entry.error || filter.takes(pathOf(entry))) yield entry;
  filter.assertMatched();
}

/** Each of several folders keeps its name. A listing that fails does not keep the others from being fetched. */
async function* argumentEntries(opened: Argument[], filter: Filter, flags: Flags): AsyncGenerator<Entry> {
  const lone = (found: Entry): Entry => {
    const entry = { ...found, checksum: flags.checksum ?? found.checksum };
    return flags.keepDirs ? keepingDirs(checkEntry(entry), baseOf(flags.base)) : entry;
  };
  const failures: unknown[] = [];
  for (const argument of opened) {
    try {
      if (argument instanceof RangefetchError) throw argument;
      if (typeof argument === 'string') {
        const entry = lone({ url: argument });
        if (filter.takes(pathOf(entry))) yield entry;
      } else if (argument.folder) yield* entriesOf(argument, filter, opened.length > 1 ? argument.folder : '');
      else for await (const entry of entriesOf(argument, filter)) yield lone(entry);
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw together(failures.map(asRangefetchError));
  filter.assertMatched();
}

function together([first, ...others]: RangefetchError[]): unknown {
  if (!first || others.length === 0 || first.code === 'ABORTED') return first;
  return new RangefetchError(first.code, [first, ...others].map(({ message }) => message).join('\n'), first);
}

function folderOf(argument: Argument): string | undefined {
  return typeof argument === 'string' || argument instanceof RangefetchError ? undefined : argument.folder;
}
