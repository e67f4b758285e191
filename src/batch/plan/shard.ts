import { crc32 } from 'node:zlib';
import { invalidInput } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';

/** Reads `K/N`, and returns whether the entry with some id is in that share. It depends on nothing but the id. */
export function shareOf(shard: string | undefined): (id: string) => boolean {
  if (shard === undefined) return () => true;
  const [share = 0, shares = 0] = /^\s*(\d+)\s*\/\s*(\d+)\s*$/.exec(shard)?.slice(1).map(Number) ?? [];
  if (share >= 1 && share <= shares) return (id) => crc32(id) % shares === share - 1;
  throw invalidInput(
    `shard expects K/N with K from 1 to N, not "${excerpt(String(shard))}".`,
    share === 0 && shares > 0 ? 'Shares count from 1: add 1 to an index that counts from 0.' : undefined,
  );
}
