import { RangefetchError } from '../errors.js';
import { nameInUrl, pathInUrl } from '../http/file-name.js';
import type { Resource } from '../http/resource.js';
import { type Algorithm, type Checksum, parseChecksum } from '../integrity/checksum.js';
import {
  type ChecksumFile,
  MAX_CHECKSUM_FILE_BYTES,
  parseChecksumFile,
  readChecksumFile,
} from '../integrity/checksum-file.js';
import { excerpt, printable } from '../printable.js';
import { formatSize } from '../units.js';
import { parseUrl } from '../url.js';
import type { Job } from './job.js';
import { askInTurn, withRetries } from './requests/ask.js';
import type { Opening } from './requests/open.js';

/** The hash that the file must have: the user's, else the server's. */
export function expectationOf(job: Job, opening: Opening | undefined): Checksum | undefined {
  return job.expected ?? opening?.digest;
}

export function algorithmFor(job: Job, opening: Opening): Algorithm | undefined {
  return expectationOf(job, opening)?.algorithm ?? (job.settings.hash ? 'sha256' : undefined);
}

/** Reads the `checksum` option. A hash becomes the job's at once; a file is returned, to be searched by name. */
export async function loadChecksums(job: Job): Promise<ChecksumFile | undefined> {
  const { checksum } = job.options;
  if (checksum === undefined) return job.assignment?.checksums;
  job.expected = parseChecksum(checksum);
  if (job.expected) return undefined;
  if (!/^https?:\/\//i.test(checksum)) return readChecksumFile(checksum);
  const { url, resource } = job.addressOf(parseUrl(checksum));
  try {
    const chunks = await withRetries(job, [resource], () => fetchSmallFile(job, resource));
    return await parseChecksumFile(chunks, printable(nameInUrl(url)) || resource.label);
  } catch (error) {
    if (!(error instanceof RangefetchError) || error.code === 'INVALID_INPUT') throw error;
    throw new RangefetchError(error.code, `Cannot fetch the checksum file ${resource.label}. ${error.message}`, {
      ...error,
      cause: error,
    });
  }
}

/** Looks the file up under `names` and under its name in the URL. With `isLastChance`, not finding it is reported. */
export function lookUpChecksum(
  job: Job,
  checksums: ChecksumFile | undefined,
  names: string[],
  isLastChance: boolean,
): void {
  if (!checksums || job.expected) return;
  const { url } = job.addresses[0];
  const inUrl = pathInUrl(url);
  // A list's checksum file describes the folder being filled. A lone download's describes the server's.
  const candidates = (job.assignment ? [...names, inUrl] : [inUrl, ...names]).filter(Boolean);
  job.expected = checksums.find(candidates) ?? (isLastChance && !job.assignment ? checksums.sole : undefined);
  if (job.expected || !isLastChance) return;

  const message = `The checksum file has no line for ${excerpt(names[0] || nameInUrl(url))}.`;
  if (job.assignment) job.report.notice('warning', message);
  else
    throw new RangefetchError('INVALID_INPUT', message, {
      hint: 'Give the hash itself, or the checksum file of this release.',
    });
}

async function fetchSmallFile(job: Job, resource: Resource): Promise<Buffer[]> {
  const { response, leave } = await askInTurn(job, resource, [undefined], job.signal);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    await response.read((chunk) => {
      size += chunk.length;
      if (Math.max(size, Number(response.headers['content-length'] ?? 0)) > MAX_CHECKSUM_FILE_BYTES) {
        throw new RangefetchError(
          'INVALID_INPUT',
          `${resource.label} is over ${formatSize(MAX_CHECKSUM_FILE_BYTES)}, too large for a checksum file.`,
        );
      }
      chunks.push(Buffer.from(chunk));
      return undefined;
    });
  } finally {
    leave();
  }
  return chunks;
}
