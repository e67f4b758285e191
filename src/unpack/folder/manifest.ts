import { hash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { SavedFile } from '../../journal/record.js';
import { STATE_FOLDER } from '../../journal/segments.js';
import { type Disk, type DiskFile, readFully, writeFully } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { unless } from '../../storage/disk/unsupported.js';
import { printable } from '../../text/printable.js';
import { tryParse } from '../../text/try-parse.js';
import { KiB } from '../../text/units.js';
import type { Contents, Item } from '../tree/contents.js';
import type { Totals } from '../tree/layout.js';

// The format is laid out in docs/formats.md.
const VERSION = 1;
/** How every manifest begins, also one that is not written yet. */
export const MAGIC = Buffer.from('{"manifest":');
const BLOCK = 256 * KiB;

/** The first line of a manifest: where a folder came from. A line for each thing in it follows. */
export interface Summary extends Totals {
  /** The archive, or each of its parts. `id` stands for the URL. */
  archives: (SavedFile & { id: string })[];
  stripComponents: number;
  members: string[];
  /** Only some members were fetched, so no hash was checked. */
  crcOnly?: true;
  /** That of the folder, when it was built. */
  inode: number;
  /** Files beside the folder that are of no more use once it has its name. */
  spent: string[];
}

export interface Manifest {
  summary: Summary;
  items: AsyncIterable<Item>;
}

/** It lies beside the folder, so that this holds the archive's members and nothing else. */
export function manifestPath(folder: string): string {
  return join(dirname(folder), STATE_FOLDER, `manifest-${hash('sha256', basename(folder)).slice(0, 16)}.jsonl`);
}

export async function writeManifest(file: DiskFile, summary: Summary, contents: Contents): Promise<void> {
  let position = 0;
  let text = `${JSON.stringify({ manifest: VERSION, ...summary })}\n`;
  const flush = async (): Promise<void> => {
    const bytes = Buffer.from(text);
    await writeFully(file, [bytes], position);
    position += bytes.length;
    text = '';
  };
  for (const line of contents.lines()) {
    text += `${line}\n`;
    if (text.length >= BLOCK) await flush();
  }
  await flush();
  await file.truncate(position);
}

/** Undefined if there is none, or it is damaged. */
export async function readManifest(disk: Disk, path: string): Promise<Manifest | undefined> {
  for await (const line of linesAt(disk, path)) {
    const summary = parseSummary(line, path);
    return summary && { summary, items: { [Symbol.asyncIterator]: () => itemsAt(disk, path) } };
  }
  return undefined;
}

/** The same for one that is open. SMB lets only the descriptor that holds a lock read. */
export async function readSummary(file: DiskFile, path: string): Promise<Summary | undefined> {
  if (!MAGIC.equals(await readFully(file, Buffer.alloc(MAGIC.length), 0))) return undefined;
  for await (const line of linesOf(file)) return parseSummary(line, path);
  return undefined;
}

function parseSummary(line: string, path: string): Summary | undefined {
  const fields = Object(tryParse(() => JSON.parse(line)));
  if (fields.manifest > VERSION) {
    throw invalidInput(
      `The manifest ${printable(path)} is from a newer rangefetch.`,
      'Upgrade rangefetch, or use another folder.',
    );
  }
  const hasLists = [fields.archives, fields.members, fields.spent].every(Array.isArray);
  const isSound = hasLists && fields.archives.length > 0 && fields.archives.every((each: SavedFile) => each?.served);
  return fields.manifest === VERSION && isSound ? fields : undefined;
}

/** A line that is damaged is passed over, and what it stood for then counts as the user's. */
async function* itemsAt(disk: Disk, path: string): AsyncGenerator<Item> {
  for await (const line of linesAt(disk, path)) {
    const item = tryParse(() => JSON.parse(line));
    if (Array.isArray(item) && typeof item[1] === 'string' && !/(^|\/)\.\.(\/|$)|\0/.test(item[1])) yield item as Item;
  }
}

async function* linesAt(disk: Disk, path: string): AsyncGenerator<string> {
  const file = await disk.open(path, 'read').catch(unless('ENOENT', 'ENOTDIR')).catch(failsTo('read', path));
  try {
    if (file) yield* linesOf(file);
  } catch (error) {
    failsTo('read', path)(error);
  } finally {
    await file?.close();
  }
}

async function* linesOf(file: DiskFile): AsyncGenerator<string> {
  const buffer = Buffer.allocUnsafe(BLOCK);
  let rest: Buffer = Buffer.alloc(0);
  for (let position = 0, isAtEnd = false; !isAtEnd; position += BLOCK) {
    const block = await readFully(file, buffer, position);
    isAtEnd = block.length < BLOCK;
    const bytes = Buffer.concat([rest, block]);
    const end = bytes.lastIndexOf(0x0a);
    if (end >= 0) yield* bytes.toString('utf8', 0, end).split('\n');
    rest = bytes.subarray(end + 1);
  }
}
