import pLimit from 'p-limit';
import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import { type Origin, type Provenance, provenanceOf } from '../../api/provenance.js';
import type { Entry } from '../../api/results.js';
import { nameOfUrl } from '../../batch/follow/origins.js';
import type { Engine } from '../../download/engine.js';
import { checkEntry } from '../../lists/entry.js';
import { keepingDirs } from '../../lists/keep-dirs.js';
import { baseOf } from '../../lists/locations.js';
import { entriesOf, type NamedListing } from '../../sources/entries.js';
import { Filter, pathOf } from '../../sources/filter.js';
import { originOf } from '../../sources/origin.js';
import { safePath } from '../../sources/safe-path.js';
import { descriptorShares } from '../../system/descriptors.js';
import { Address, isAddress } from '../../url/address.js';
import { expand, isPattern } from '../../url/patterns.js';
import type { Context } from '../run-command.js';
import { type Flags, isUrl, listEntries } from './list-input.js';
import { together } from './together.js';

/** A plain URL, what was found at an address, or why nothing was. */
type Argument = string | NamedListing | RangefetchError;

interface Arguments {
  arguments: Iterable<Argument> | AsyncIterable<Argument>;
  isSeveral: boolean;
  /** That of the ones that are no folders. */
  origin: Origin;
}

/** The files that a command line asks for. */
export interface Input {
  entries: AsyncIterable<Entry>;
  provenance: Provenance;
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
  const filter = new Filter(flags, (notice) => context.reporter.notice(notice));
  const provenance: Provenance = {};
  if (input) {
    const entries = chosen(listEntries(input, flags, context), filter, listOrigin(input, filter), provenance);
    return { entries, provenance, isList: true, checksum };
  }

  const inTurn = pLimit(descriptorShares().sockets);
  const list = (url: string): Promise<Argument> => inTurn(() => engine.list(url, filter)).catch(asRangefetchError);
  const open = (url: string): Argument | Promise<Argument> => (recursive || isAddress(url) ? list(url) : url);
  if (flags.expand && urls.some(isPattern)) {
    // A listing for each of a thousand shards would cost more than they do.
    const openOne = async (url: string): Promise<Argument> =>
      isAddress(url) && !/^ollama:/i.test(url) && !(await engine.namesFolder(new Address(url))) ? url : open(url);
    const origin = { ...listOrigin('-', filter), name: urls.map(nameOfUrl).join(' ') };
    const each = { arguments: expanded(urls, openOne), isSeveral: true, origin };
    return {
      entries: argumentEntries(each, filter, { ...flags, checksum: undefined }, provenance),
      provenance,
      isList: true,
      checksum,
    };
  }
  const opened = await Promise.all(urls.map(open));
  const [lone] = opened.length === 1 ? opened : [];
  if (lone instanceof RangefetchError) throw lone;
  const folder = lone && folderOf(lone);
  const isHash = lone !== undefined && !folder && !checkEntry({ url: urls[0], checksum }).error;
  const all = { arguments: opened, isSeveral: opened.length > 1, origin: listOrigin('-', filter) };
  return {
    entries: argumentEntries(all, filter, { ...flags, checksum: isHash ? checksum : undefined }, provenance),
    provenance,
    isList: opened.some(folderOf) || opened.some(isModel) || flags.listName !== undefined,
    folder: folder && safePath(folder),
    checksum: isHash ? undefined : checksum,
  };
}

function listOrigin(input: string, filter: Filter): Origin {
  const place = isUrl(input) ? { name: nameOfUrl(input) } : { file: input === '-' ? undefined : input };
  return { kind: 'list', ...place, covers: (path) => filter.wants(path) };
}

async function* chosen(entries: AsyncIterable<Entry>, filter: Filter, origin: Origin, provenance: Provenance) {
  provenance.origin = origin;
  provenance.shareRead = () => provenanceOf(entries)?.shareRead?.();
  for await (const entry of entries) {
    // Nobody knows which file a bad entry was for, so it is reported whatever the patterns are.
    if (entry.error || filter.isEmpty || filter.takes(pathOf(entry))) yield entry;
    else provenance.onSkipped?.(entry);
  }
  filter.assertMatched();
}

async function* expanded(patterns: string[], open: (url: string) => Promise<Argument>): AsyncGenerator<Argument> {
  for (const pattern of patterns) for (const url of expand(pattern)) yield await open(url);
}

/** Each of several folders keeps its name. A listing that fails does not keep the others from being fetched. */
async function* argumentEntries(
  given: Arguments,
  filter: Filter,
  flags: Flags,
  provenance: Provenance,
): AsyncGenerator<Entry> {
  const lone = (found: Entry, origin = given.origin): Entry => {
    const entry = { ...found, checksum: flags.checksum ?? found.checksum };
    provenance.origin = origin;
    return flags.keepDirs ? keepingDirs(checkEntry(entry), baseOf(flags.base)) : entry;
  };
  const failures: unknown[] = [];
  for await (const argument of given.arguments) {
    try {
      if (argument instanceof RangefetchError) throw argument;
      if (typeof argument === 'string') {
        const entry = lone({ url: argument });
        if (filter.takes(pathOf(entry))) yield entry;
        else provenance.onSkipped?.(entry);
      } else if (argument.folder)
        yield* entriesOf(argument, filter, provenance, given.isSeveral ? argument.folder : '');
      else {
        const origin = isModel(argument) ? originOf(argument, filter, '') : given.origin;
        for await (const entry of entriesOf(argument, filter, provenance)) yield lone(entry, origin);
      }
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw together(failures.map(asRangefetchError));
  filter.assertMatched();
}

/** An Ollama model has no folder, and is yet a source whose files come and go. */
function isModel(argument: Argument): boolean {
  return typeof argument !== 'string' && !(argument instanceof RangefetchError) && argument.url.protocol === 'ollama:';
}

function folderOf(argument: Argument): string | undefined {
  return typeof argument === 'string' || argument instanceof RangefetchError ? undefined : argument.folder;
}
