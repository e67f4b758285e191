import { PieceTable } from '../../storage/partial/piece-table.js';
import type { ArchiveBytes } from '../../unpack/member.js';
import type { Target } from '../destination/destination.js';
import type { Reporter } from '../reporter.js';
import type { Opening } from '../requests/opener.js';
import type { Extraction } from './extraction.js';
import { type Readable, remoteBytes } from './remote-bytes.js';

const CELLS = 1024;

/**
 * Whether a ZIP is to be fetched member by member. A checksum that the user gave needs all of it. That of a source's
 * listing only tells the version, if the server repeats it.
 */
export function suitsRanges(
  { members, keepArchive, storeArchive }: Extraction,
  { checksum, isListed }: Pick<Target, 'checksum'> & { isListed: boolean },
  { served, version, digest }: Opening,
  report: Pick<Reporter, 'notice'>,
): boolean {
  if (keepArchive) return false;
  const hasRanges = served.isRange && version.size < Infinity;
  if (members.length === 0) return !storeArchive && hasRanges && !checksum && !digest;
  if (hasRanges && (!checksum || (isListed && digest?.hex === checksum.hex))) return true;
  const why = hasRanges ? 'its checksum is to be checked' : 'the server has no ranges';
  report.notice('warning', `All of the ZIP is fetched, since ${why}.`);
  return false;
}

/** A ZIP on its server. Progress is that of the ranges which are read of it. */
export function watchedRanges(remote: Readable, report: Reporter): ArchiveBytes {
  report.notice('warning', 'The members are fetched without the rest of the ZIP, so they are checked by CRC alone.');
  report.phase('downloading');
  let [table, fetched] = [new PieceTable(Infinity, 1), 0];
  return remoteBytes(remote, {
    onPlanned(size) {
      table = new PieceTable(size, Math.ceil((size + 1) / CELLS));
      report.watchSink({ table });
    },
    onFetched(size) {
      fetched += size;
      const whole = fetched === table.size ? table.count : Math.floor(fetched / table.pieceSize);
      for (let index = Math.ceil(table.prefixBytes / table.pieceSize); index < whole; index++) table.add(index, 0);
    },
  });
}
