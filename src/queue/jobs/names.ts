import { hash } from 'node:crypto';
import { nameKey, tagged } from '../../batch/plan/placement.js';
import type { QueueConnection } from '../redis/connection.js';

const CLAIM = `
  local owners = {}
  for at = 1, #ARGV, 2 do
    redis.call('HSETNX', KEYS[1], ARGV[at], ARGV[at + 1])
    table.insert(owners, redis.call('HGET', KEYS[1], ARGV[at]))
  end
  return owners`;

interface Claim {
  id: string;
  wanted: string;
}

/** The path for each entry: the one it wants, tagged if another has that. An entry always gets the same answer. */
export async function claimNames(connection: QueueConnection, claims: readonly Claim[]): Promise<string[]> {
  const all = claims.map(({ id, wanted }) => ({ id, path: wanted }));
  for (let open = all; open.length > 0; ) {
    const pairs = open.flatMap(({ id, path }) => [hash('sha256', nameKey(path), 'base64url').slice(0, 16), id]);
    const owners = await connection.script<string[]>(CLAIM, ['names'], pairs);
    open = open.filter(({ id }, at) => owners[at] !== id);
    for (const claim of open) claim.path = tagged(claim.path, claim.id);
  }
  return all.map(({ path }) => path);
}
