import { abortError } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import { looksAsSaved } from '../../journal/record.js';
import type { Disk } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { unless } from '../../storage/disk/unsupported.js';
import { walk } from '../../storage/walk.js';
import { KeyTable } from '../../tables/key-table.js';
import type { Item } from '../tree/contents.js';
import { crcOfFile } from '../tree/crc-of-file.js';
import { InFlight } from '../tree/in-flight.js';
import { inside } from '../tree/leftovers.js';

const LOOKS_AT_ONCE = 8;

type Items = AsyncIterable<Item> | Iterable<Item>;

/** The path of one member for each way in which a folder differs from its manifest. */
export interface Differences {
  missing?: string;
  changed?: string;
}

interface Inspecting {
  disk: Disk;
  signal: Signal | undefined;
  /** Otherwise a file that has its size and time is not read. */
  readsAll?: boolean;
}

export async function compareWithManifest(root: string, items: Items, inspecting: Inspecting): Promise<Differences> {
  const differences: Differences = {};
  await using looks = new InFlight(LOOKS_AT_ONCE);
  const look = async (item: Item): Promise<void> => {
    const path = inside(root, item[1]);
    const difference = await compareItem(path, item, inspecting).catch(failsTo('read', path));
    if (difference) differences[difference] ??= item[1];
  };
  for await (const item of items) {
    if (inspecting.signal?.aborted) throw abortError(inspecting.signal);
    await looks.add(look(item));
  }
  await looks.drain();
  return differences;
}

/** Something in a folder that its manifest does not name. */
export async function findForeign(disk: Disk, root: string, items: Items): Promise<string | undefined> {
  const ours = new KeyTable();
  for await (const [kind, path] of items) ours.add(`${kind} ${path}`);
  try {
    for await (const { kind, path } of walk(disk, root)) if (ours.find(`${kind} ${path}`) === undefined) return path;
    return undefined;
  } catch (error) {
    return failsTo('read', root)(error);
  }
}

async function compareItem(
  path: string,
  item: Item,
  { disk, signal, readsAll }: Inspecting,
): Promise<keyof Differences | undefined> {
  const info = await disk.stat(path, 'no-follow').catch(unless('ENOTDIR'));
  if (!info) return 'missing';
  if (info.kind !== item[0]) return 'changed';
  if (item[0] === 'folder') return undefined;
  // Windows gives a target back with its own slashes.
  const plain = (target: string): string => target.replaceAll('\\', '/');
  if (item[0] === 'symlink') return plain(await disk.tree.readLink(path)) === plain(item[2]) ? undefined : 'changed';
  const [, , size, modified, crc] = item;
  if (info.size !== size) return 'changed';
  if (!readsAll && looksAsSaved({ size, modified, served: {} }, info)) return undefined;
  return (await crcOfFile(disk, path, signal)) === crc ? undefined : 'changed';
}
