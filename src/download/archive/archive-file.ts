import { basename } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import type { IfExists } from '../../api/options.js';
import type { SavedFile } from '../../journal/record.js';
import { type Disk, readAt } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { printable } from '../../text/printable.js';
import type { Unsupported } from '../../unpack/errors.js';
import { isTarName } from '../../unpack/names.js';
import { type Format, formatOf, HEAD_BYTES } from '../../unpack/sniff.js';
import type { Destination, Target } from '../destination/destination.js';
import { lookAt } from '../destination/existing.js';
import type { Answered, Reader } from '../destination/occupant.js';
import { Survey } from '../destination/survey.js';
import { type Proof, servedVersion } from '../proof.js';
import type { Opening } from '../requests/opener.js';

/** An archive's own file, where it is there already. */
export interface Copy {
  path: string;
  file: SavedFile;
  format: Format | Unsupported;
}

/** The file that has the archive's name, if that can be shown to be the archive. */
export async function findCopy(
  destination: Destination,
  target: Target,
  answered: Answered | undefined,
  { ifExists, ...reader }: Reader & { ifExists: IfExists },
): Promise<Copy | undefined> {
  if (ifExists === 'overwrite' || (await lookAt(reader.disk, target.path))?.kind !== 'file') return undefined;
  const terms = { ifExists: ifExists === 'update' ? ifExists : 'verify', continue: false } as const;
  const site = await new Survey(destination, terms, reader).of(target, answered).catch((error: unknown) => {
    if (!(error instanceof RangefetchError) || !['EXISTS', 'DISK'].includes(error.code)) throw error;
  });
  if (site?.decision?.action !== 'keep' || !site.occupant) return undefined;
  const { path, occupant, decision } = site;
  const { size, modified } = occupant.info;
  const { checksum, verifiedBy, served } = decision;
  return { path, file: { size, modified, checksum, verifiedBy, served }, format: await formatAt(reader.disk, path) };
}

export async function formatAt(disk: Disk, path: string, name = path): Promise<Format | Unsupported> {
  return formatOf(await readAt(disk, path, Buffer.alloc(HEAD_BYTES), 0).catch(failsTo('read', path)), isTarName(name));
}

/** For an archive that is saved beside its folder, whose record stays that of the entry. */
export function unrecorded(destination: Destination): Destination {
  const { url, size, etag } = destination;
  const naming = { guess: destination.guess.bind(destination), choose: destination.choose.bind(destination) };
  return { url, size, etag, ...naming, recordAt: async () => undefined, record: async () => {} };
}

export function savedFrom(proof: Pick<Proof, 'size' | 'opening'> & Partial<Proof>, url: URL): SavedFile {
  const { size, checksum, verifiedBy, opening } = proof;
  return { size, modified: timeOf(opening), checksum, verifiedBy, served: servedVersion(opening, url) };
}

export function timeOf(opening: Opening): number {
  return servedVersion(opening, opening.response.url).modified ?? Date.now();
}

export function savedAsItIs({ message }: Unsupported, path: string): RangefetchError {
  return new RangefetchError('BAD_ARCHIVE', `Cannot unpack ${printable(basename(path))}. ${message}`, {
    hint: `It was saved as it is, in ${printable(path)}.`,
  });
}
