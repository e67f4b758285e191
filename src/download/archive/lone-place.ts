import { realpath } from 'node:fs/promises';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import * as records from '../../journal/lone-records.js';
import type { Disk } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { printable } from '../../text/printable.js';
import { tryParse } from '../../text/try-parse.js';
import type { FolderPlace } from '../destination/destination.js';
import { outputOf } from '../destination/output.js';

/** Where a lone archive is unpacked. Its record goes into the journal beside the folder, for `status` and `verify`. */
export async function lonePlace(
  disk: Disk,
  url: URL,
  options: { dir?: string; output?: string },
): Promise<FolderPlace> {
  return {
    isAlone: true,
    isTrusted: false,
    given: options.output === undefined ? undefined : await givenFolder(disk, options.dir ?? '.', options.output),
    claim: async (path) => path,
    isDamaged: async (path) => (await records.read(disk, url, path))?.state === 'damaged',
    async record(path, file) {
      const held = await records.read(disk, url, path);
      const isKnown = held?.state === 'finished' && held.checksum === file.checksum && held.size === file.size;
      if (!isKnown || held.unpacked?.size !== file.unpacked?.size) await records.write(disk, url, path, file);
    },
  };
}

/** Unlike that of a file, the output is the folder itself even if it exists. A link to it stays. */
async function givenFolder(disk: Disk, dir: string, output: string): Promise<string> {
  const named = resolve(dir, output);
  if ((await outputOf(disk, { output: named })).kind === 'device')
    throw invalidInput(`An archive cannot be unpacked into ${printable(named)}.`);
  const isLink = (await disk.stat(named, 'no-follow').catch(failsTo('save to', named)))?.kind === 'symlink';
  const path = isLink ? await disk.resolveLinks(named).catch(failsTo('save to', named)) : named;
  const down = relative(await realpath(path).catch(() => path), tryParse(() => process.cwd()) ?? sep);
  if (down.split(sep)[0] === '..' || isAbsolute(down)) return path;
  throw invalidInput(
    `An archive gets a folder of its own, and ${printable(path)} is in use.`,
    'Give -o a new name, or leave it out. -d names the folder to make it in.',
  );
}
